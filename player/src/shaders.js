// The renderer for eyes of the crate view-synth, step for step and with its constants.
// Places are in pixels, with rows counted downwards. A level is 0 far and 1 near.

export const COVER_SHADER = `#version 300 es
void main() {
  gl_Position = vec4(gl_VertexID == 1 ? 3.0 : -1.0, gl_VertexID == 2 ? 3.0 : -1.0, 0.0, 1.0);
}`;

const PRELUDE = `#version 300 es
precision highp float;
precision highp int;
precision highp sampler2D;
// A view's size, and one of its pixels in a texture that may hold more than the view.
uniform vec2 size, texel;
uniform bool isStretched;
out vec4 result;

vec3 restored(vec3 value) { return isStretched ? (16.0 + 219.0 * value) / 255.0 : value; }
vec2 clamped(vec2 place) { return clamp(place, vec2(0.0), size - 1.0); }
vec3 softColour(sampler2D colours, vec2 place) {
  return textureLod(colours, (clamped(place) + 0.5) * texel, 0.0).rgb;
}
float levelAt(sampler2D depth, vec2 place) {
  return textureLod(depth, (place + 0.5) / size, 0.0).r;
}`;

/** Makes red, green and blue of 4:2:0 samples. */
export const COLOUR_SHADER = `${PRELUDE}
uniform sampler2D luma, blue, red;
uniform vec2 weights;
uniform bool isFullRange;

void main() {
  ivec2 pixel = ivec2(gl_FragCoord.xy);
  float y = texelFetch(luma, pixel, 0).r;
  vec2 chroma = vec2(texelFetch(red, pixel / 2, 0).r, texelFetch(blue, pixel / 2, 0).r) - 128.0 / 255.0;
  if (!isFullRange) {
    y = (255.0 * y - 16.0) / 219.0;
    chroma *= 255.0 / 224.0;
  }
  vec2 outer = y + 2.0 * (1.0 - weights) * chroma;
  result = vec4(outer.x, (y - dot(weights, outer)) / (1.0 - weights.x - weights.y), outer.y, 1.0);
}`;

/** Near things grow by a pixel and a half. */
export const WIDEN_SHADER = `${PRELUDE}
uniform sampler2D depth;
uniform vec2 corner;

void main() {
  float once = 0.0, twice = 0.0;
  for (int y = -2; y <= 2; y++) {
    for (int x = -2; x <= 2; x++) {
      vec2 place = corner + clamped(floor(gl_FragCoord.xy) + vec2(x, y));
      float level = textureLod(depth, (place + 0.5) * texel, 0.0).r;
      twice = max(twice, level);
      once = abs(x) < 2 && abs(y) < 2 ? max(once, level) : once;
    }
  }
  result = vec4(restored(vec3(once + twice) / 2.0), 1.0);
}`;

/** Smooths depth, and keeps most of the last frame's where the picture has hardly changed. */
export const STEADY_SHADER = `${PRELUDE}
uniform sampler2D depth, depthBefore, colours, coloursBefore;
uniform bool hasBefore;
const float STEADINESS = 0.75;
const vec2 MOTION = vec2(2.0, 8.0);

void main() {
  vec2 pixel = floor(gl_FragCoord.xy);
  float level = 0.0, change = 0.0;
  for (int y = -1; y <= 1; y++) {
    for (int x = -1; x <= 1; x++) {
      vec2 place = pixel + vec2(x, y);
      float weight = float((2 - abs(x)) * (2 - abs(y))) / 16.0;
      vec3 difference = softColour(colours, place) - softColour(coloursBefore, place);
      level += weight * levelAt(depth, place);
      change += weight * abs(dot(difference, 219.0 * vec3(0.299, 0.587, 0.114)));
    }
  }
  float kept = hasBefore ? STEADINESS * (1.0 - smoothstep(MOTION.x, MOTION.y, change)) : 0.0;
  result = vec4(mix(level, levelAt(depthBefore, pixel), kept));
}`;

const TRACE = `
const vec2 STRETCH = vec2(2.5, 5.0);
const float FADE = 2.0;
const float BACKGROUND_DEPTH = 0.15;
const float MAX_STEPS = 256.0;
const float UNCOVERED = 0.02;
const int TAPS = 16;

struct Rays { mat3 inverse; vec3 epipole; float far; float range; };
struct Gap { vec2 edge; vec2 inward; float distance; bool isBorder; float level; };
struct Sight { vec3 colour; float cover; float inverseDistance; bool hasGap; Gap gap; };

vec4 cubic(float t) {
  return vec4(t * (-0.5 + t * (1.0 - 0.5 * t)), 1.0 + t * t * (-2.5 + 1.5 * t),
              t * (0.5 + t * (2.0 - 1.5 * t)), t * t * (-0.5 + 0.5 * t));
}

// The two middle taps of each axis are one bilinear read.
vec3 colourAt(sampler2D colours, vec2 place) {
  vec2 base = floor(clamped(place)), t = clamped(place) - base;
  vec4 a = cubic(t.x), b = cubic(t.y);
  vec3 across = vec3(a.x, a.y + a.z, a.w), down = vec3(b.x, b.y + b.z, b.w);
  vec3 xs = vec3(-1.0, a.z / across.y, 2.0), ys = vec3(-1.0, b.z / down.y, 2.0);
  vec3 sum = vec3(0.0);
  for (int y = 0; y < 3; y++) {
    for (int x = 0; x < 3; x++) {
      sum += across[x] * down[y] * softColour(colours, base + vec2(xs[x], ys[y]));
    }
  }
  return sum;
}

Gap gapAt(sampler2D depth, vec2 place, float level, vec2 travel) {
  vec2 back = clamped(place) - place;
  if (length(back) > 0.0) {
    return Gap(clamped(place), normalize(back), length(back), true, level);
  }
  vec2 inward = travel / max(length(travel), 1e-6);
  float background = level;
  for (int pixels = 1; pixels <= 3; pixels++) {
    background = min(background, levelAt(depth, place + inward * float(pixels)));
  }
  return Gap(place + inward, inward, (level - background) * length(travel), false, background);
}

vec3 fill(sampler2D colours, sampler2D depth, Gap gap) {
  float spread = 1.0 + gap.distance;
  vec2 ahead = gap.inward * (gap.isBorder ? 0.0 : spread);
  vec2 aside = vec2(-gap.inward.y, gap.inward.x) * spread;
  vec4 sum = vec4(0.0);
  for (int tap = 0; tap < TAPS; tap++) {
    float angle = mod(float(tap) * 2.399963, 6.283185);
    float radius = pow((float(tap) + 0.5) / float(TAPS), 1.5);
    vec2 place = gap.edge + (ahead * cos(angle) + aside * sin(angle)) * radius;
    float nearer = max(levelAt(depth, place) - gap.level, 0.0) / BACKGROUND_DEPTH;
    sum += vec4(softColour(colours, place), 1.0) / (1.0 + nearer * nearer * nearer * nearer);
  }
  return sum.rgb / sum.a;
}

Sight trace(sampler2D colours, sampler2D depth, Rays rays, vec2 pixel) {
  vec3 mapped = rays.inverse * vec3(pixel, 1.0);
  float scale = max(mapped.z, 1e-3);
  vec2 far = mapped.xy / scale, travel = far * rays.epipole.z - rays.epipole.xy;
  float steps = clamp(floor(length(travel) + 0.99), 1.0, MAX_STEPS);
  float under = (levelAt(depth, far + travel) - 1.0) * steps;
  float before = under - 1.0, earlier = under - 2.0;
  float uncovered = 1.0, levels = 0.0, side = -1.0;
  vec3 colour = vec3(0.0);
  for (float count = steps; count >= 0.0; count--) {
    float level = 0.0, opacity = 0.0;
    bool isHit = before < 0.0 && under >= 0.0;
    if (isHit) {
      side = level = (count + under / (under - before)) / steps;
      vec2 outside = abs(far + level * travel - clamped(far + level * travel));
      opacity = (1.0 - smoothstep(STRETCH.x, STRETCH.y, under - before))
              * (1.0 - smoothstep(0.0, FADE, max(outside.x, outside.y)));
    } else if (before < 0.0 && under < before && earlier < before) {
      level = (count + 1.0) / steps;
      opacity = 1.0 + before / FADE;
    }
    if (opacity > 0.0) {
      colour += colourAt(colours, far + level * travel) * uncovered * opacity;
      levels += level * uncovered * opacity;
      uncovered *= 1.0 - opacity;
    }
    if (isHit && uncovered < UNCOVERED) {
      side = -1.0;
      break;
    }
    earlier = before;
    before = under;
    under = levelAt(depth, far + travel * (count - 1.0) / steps) * steps - (count - 1.0);
  }
  float share = 1.0 / max(1.0 - uncovered, 1e-6), level = levels * share;
  float inverseDistance = (rays.far + level * rays.range) * scale / (1.0 + level * rays.epipole.z);
  Gap gap = Gap(far, travel, 0.0, false, 0.0);
  if (side >= 0.0) {
    gap = gapAt(depth, far + side * travel, side, travel);
  }
  return Sight(colour * share, side >= 0.0 ? 1.0 - uncovered : 1.0, inverseDistance, side >= 0.0, gap);
}`;

/**
 * @param {boolean} hasPair Whether there are two views to blend.
 * @returns {string} The shader that paints what an eye sees.
 */
export function seeShader(hasPair) {
  return `${PRELUDE}${TRACE}
const vec2 HIDING = vec2(0.2, 0.4);
uniform sampler2D colours0, depth0, colours1, depth1;
uniform Rays rays0, rays1;
uniform float share;
uniform vec4 viewport;
uniform bool isGrey;

void main() {
  vec2 across = (gl_FragCoord.xy - viewport.xy) / viewport.zw;
  vec2 pixel = vec2(across.x, 1.0 - across.y) * size - 0.5;
  Sight left = trace(colours0, depth0, rays0, pixel);
  vec3 seen = left.colour;
#if ${Number(hasPair)}
  Sight right = trace(colours1, depth1, rays1, pixel);
  float lead = (right.inverseDistance - left.inverseDistance) / rays0.range;
  // At a camera's own position, the other view hides nothing.
  lead = share == 0.0 || share == 1.0 ? 0.0 : lead;
  float part = clamp(share, 1e-3, 1.0 - 1e-3);
  float ofLeft = (1.0 - part) * left.cover * (1.0 - right.cover * smoothstep(HIDING.x, HIDING.y, lead));
  float ofRight = part * right.cover * (1.0 - left.cover * smoothstep(HIDING.x, HIDING.y, -lead));
  seen = mix(seen, right.colour, ofRight / max(ofLeft + ofRight, 1e-9));
  if (left.hasGap && right.hasGap) {
    vec3 filling = left.gap.level <= right.gap.level
      ? fill(colours0, depth0, left.gap) : fill(colours1, depth1, right.gap);
    seen = mix(filling, seen, max(left.cover, right.cover));
  }
#else
  if (left.hasGap) {
    seen = mix(fill(colours0, depth0, left.gap), seen, left.cover);
  }
#endif
  seen = restored(seen);
  result = vec4(isGrey ? vec3(dot(seen, vec3(0.299, 0.587, 0.114))) : seen, 1.0);
}`;
}

/** Shows a depth map as it was decoded. */
export const DEPTH_SHADER = `${PRELUDE}
uniform sampler2D depth;
uniform vec2 corner;
uniform vec4 viewport;

void main() {
  vec2 across = gl_FragCoord.xy / viewport.zw;
  vec2 place = corner + vec2(across.x, 1.0 - across.y) * size;
  result = vec4(restored(textureLod(depth, place * texel, 0.0).rrr), 1.0);
}`;
