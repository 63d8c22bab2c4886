import { Failure } from "./failure.js";
import { beside, inverseRange, rays } from "./geometry.js";
import { COLOUR_SHADER, COVER_SHADER, DEPTH_SHADER, STEADY_SHADER, seeShader, WIDEN_SHADER } from "./shaders.js";

/** @import { Camera, Eye } from "./geometry.js" */
/** @import { Mode } from "../viewbits-player.js" */

/**
 * A decoded picture: its planes of samples where the browser gives them, and otherwise an image.
 * @typedef {object} Picture
 * @property {TexImageSource | {samples: Uint8Array, stride: number}[]} pixels
 * @property {number} width
 * @property {number} height
 * @property {boolean} [isStretched] Whether the image has its samples 16 to 235 as 0 to 255.
 * @property {{weights: number[], isFullRange: boolean}} [matrix] What its samples mean as colours.
 *   The weights are those of red and of blue in luma.
 */

/**
 * All views at one time, from left to right.
 * @typedef {object} Instant
 * @property {number} width A view's.
 * @property {number} height
 * @property {Camera[]} cameras
 * @property {{colour: Picture, depth: Picture | number[]}[]} views Depth that is packed into the
 *   colour's picture is given as its corner there.
 * @property {boolean} follows Whether it comes closely after the instant before.
 */

/**
 * A view's textures. Those in pairs are of this instant and of the last.
 * @typedef {object} Relief
 * @property {WebGLTexture[]} colours
 * @property {WebGLTexture[]} depths
 * @property {WebGLTexture} decoded
 * @property {Uniforms} reading How its colours are read.
 * @property {Uniforms} source Its decoded depth, and how that is read.
 */

/** @typedef {Record<string, WebGLTexture | number[] | number | boolean>} Uniforms */

/** The parallax of stereo from several views, as a share of the width, to either side. */
const STEREO_PARALLAX = 0.02;

/** Draws instants on a canvas with WebGL2. */
export class Renderer {
  #gl;
  #target;
  #widened;
  #planes;
  /** @type {Map<string, {program: WebGLProgram, places: Map<string, WebGLUniformLocation | null>}>} */
  #programs = new Map();
  /** @type {WeakMap<WebGLTexture, string>} The size and kind that each has storage for. */
  #shapes = new WeakMap();
  /** @type {Relief[]} */
  #reliefs = [];
  #size = [0, 0];
  #seeShaders = [seeShader(false), seeShader(true)];
  /** @type {Camera[]} Those of the instant that was loaded last. */
  cameras = [];

  /** @param {HTMLCanvasElement} canvas */
  constructor(canvas) {
    const gl = canvas.getContext("webgl2", { alpha: false, antialias: false, depth: false });
    if (!gl) {
      throw new Failure("webgl", "This browser has no WebGL2, or has it turned off.");
    }
    this.#gl = gl;
    this.#target = gl.createFramebuffer();
    this.#widened = this.#texture();
    this.#planes = { luma: this.#texture(), blue: this.#texture(), red: this.#texture() };
    gl.pixelStorei(gl.UNPACK_ALIGNMENT, 1);
    gl.pixelStorei(gl.UNPACK_COLORSPACE_CONVERSION_WEBGL, gl.NONE);
  }

  /** @returns {number[]} The width and height of a view. */
  get size() {
    return this.#size;
  }

  /**
   * Takes an instant's pictures, which the caller may then close.
   * @param {Instant} instant
   * @returns {void}
   */
  load({ width, height, cameras, views, follows }) {
    const limit = this.#gl.getParameter(this.#gl.MAX_TEXTURE_SIZE);
    if (views.some(({ colour }) => Math.max(colour.width, colour.height) > limit)) {
      throw new Failure("webgl", `This device's WebGL2 takes no picture over ${limit} pixels a side.`);
    }
    const isSameSize = width === this.#size[0] && height === this.#size[1];
    this.#size = [width, height];
    views.forEach(({ colour, depth }, view) => {
      const [before, now] = [this.cameras[view], cameras[view]];
      const hasBefore =
        follows && isSameSize && before?.z_near === now.z_near && before?.z_far === now.z_far;
      this.#reliefs[view] ??= this.#relief();
      const relief = this.#reliefs[view];
      const [colours, coloursBefore] = relief.colours.reverse();
      const [steadied, depthBefore] = relief.depths.reverse();
      const texel = this.#upload(colours, colour);
      relief.reading = { texel, isStretched: Boolean(colour.isStretched) };
      relief.source = Array.isArray(depth)
        ? { depth: colours, texel, corner: depth, isStretched: false }
        : {
            depth: relief.decoded,
            texel: this.#upload(relief.decoded, depth),
            corner: [0, 0],
            isStretched: Boolean(depth.isStretched),
          };
      this.#filter(WIDEN_SHADER, this.#widened, relief.source);
      const history = { depthBefore, colours, coloursBefore, hasBefore };
      this.#filter(STEADY_SHADER, steadied, { depth: this.#widened, texel, ...history });
    });
    this.cameras = cameras;
  }

  /**
   * @param {Eye} eye
   * @param {Mode} mode
   * @param {number} strength What the parallax of stereo is multiplied by.
   * @param {number} scale The canvas's pixels to one of a view.
   * @returns {void}
   */
  draw(eye, mode, strength, scale) {
    const gl = this.#gl;
    const [width, height] = this.#size.map((it) => Math.ceil(it * scale));
    const across = mode === "side-by-side" ? 2 * width : width;
    if (gl.canvas.width !== across || gl.canvas.height !== height) {
      Object.assign(gl.canvas, { width: across, height });
    }
    gl.bindFramebuffer(gl.FRAMEBUFFER, null);
    const viewport = [0, 0, width, height];
    if (mode === "depth") {
      const nearest = this.#reliefs[eye.left + Number(eye.share > 0.5)];
      this.#cover(DEPTH_SHADER, viewport, nearest.source);
    } else if (mode === "normal") {
      this.#see(eye, viewport, false);
    } else {
      const pixels = strength * (this.cameras[0].parallax ?? STEREO_PARALLAX * this.#size[0]);
      const isAnaglyph = mode === "anaglyph";
      gl.colorMask(true, !isAnaglyph, !isAnaglyph, true);
      this.#see(beside(this.cameras, eye, -pixels), viewport, isAnaglyph);
      gl.colorMask(!isAnaglyph, true, true, true);
      this.#see(beside(this.cameras, eye, pixels), [across - width, 0, width, height], false);
      gl.colorMask(true, true, true, true);
    }
  }

  /**
   * @param {Eye} eye
   * @param {number[]} viewport
   * @param {boolean} isGrey
   * @returns {void}
   */
  #see(eye, viewport, isGrey) {
    const cameras = this.cameras.slice(eye.left, eye.left + 2);
    /** @type {Uniforms} */
    const uniforms = { share: eye.share, isGrey, ...this.#reliefs[eye.left].reading };
    cameras.forEach((camera, side) => {
      const { colours, depths } = this.#reliefs[eye.left + side];
      const [far, range] = [1 / camera.z_far, inverseRange(camera)].map(Math.abs);
      for (const [field, value] of Object.entries({ ...rays(camera, eye), far, range })) {
        uniforms[`rays${side}.${field}`] = value;
      }
      uniforms[`colours${side}`] = colours[0];
      uniforms[`depth${side}`] = depths[0];
    });
    this.#cover(this.#seeShaders[cameras.length - 1], viewport, uniforms);
  }

  /** @returns {Relief} */
  #relief() {
    const [decoded, ...rest] = Array.from({ length: 5 }, () => this.#texture());
    return { colours: rest.slice(0, 2), depths: rest.slice(2), decoded, reading: {}, source: {} };
  }

  /** @returns {WebGLTexture} One black pixel. */
  #texture() {
    const gl = this.#gl;
    const texture = gl.createTexture();
    this.#bindPlane(texture, 1, 1);
    gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_MIN_FILTER, gl.LINEAR);
    gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_WRAP_S, gl.CLAMP_TO_EDGE);
    gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_WRAP_T, gl.CLAMP_TO_EDGE);
    return texture;
  }

  /**
   * Binds a texture, with room for one byte a pixel or for a colour.
   * @param {WebGLTexture} texture
   * @param {number} width
   * @param {number} height
   * @param {boolean} [isColour]
   * @returns {void}
   */
  #bindPlane(texture, width, height, isColour = false) {
    const gl = this.#gl;
    gl.bindTexture(gl.TEXTURE_2D, texture);
    const shape = `${width}x${height} ${isColour}`;
    if (this.#shapes.get(texture) !== shape) {
      this.#shapes.set(texture, shape);
      const [storage, format] = isColour ? [gl.RGBA8, gl.RGBA] : [gl.R8, gl.RED];
      gl.texImage2D(gl.TEXTURE_2D, 0, storage, width, height, 0, format, gl.UNSIGNED_BYTE, null);
    }
  }

  /**
   * @param {WebGLTexture} texture
   * @param {Picture} picture
   * @returns {number[]} The size of a pixel in the texture's coordinates.
   */
  #upload(texture, { pixels, width, height, matrix }) {
    const gl = this.#gl;
    if (Array.isArray(pixels)) {
      (matrix ? Object.values(this.#planes) : [texture]).forEach((plane, index) => {
        const [across, down] = [width, height].map((it) => (index === 0 ? it : Math.ceil(it / 2)));
        const { samples, stride } = pixels[index];
        this.#bindPlane(plane, across, down);
        gl.pixelStorei(gl.UNPACK_ROW_LENGTH, stride);
        gl.texSubImage2D(gl.TEXTURE_2D, 0, 0, 0, across, down, gl.RED, gl.UNSIGNED_BYTE, samples);
      });
      gl.pixelStorei(gl.UNPACK_ROW_LENGTH, 0);
      if (matrix) {
        this.#filter(COLOUR_SHADER, texture, { ...this.#planes, ...matrix });
        return this.#size.map((length) => 1 / length);
      }
    } else {
      this.#shapes.delete(texture);
      gl.bindTexture(gl.TEXTURE_2D, texture);
      gl.texImage2D(gl.TEXTURE_2D, 0, gl.RGBA, gl.RGBA, gl.UNSIGNED_BYTE, pixels);
    }
    return [1 / width, 1 / height];
  }

  /**
   * Fills a texture of a view's size.
   * @param {string} shader
   * @param {WebGLTexture} texture
   * @param {Uniforms} uniforms
   * @returns {void}
   */
  #filter(shader, texture, uniforms) {
    const gl = this.#gl;
    this.#bindPlane(texture, this.#size[0], this.#size[1], shader === COLOUR_SHADER);
    gl.bindFramebuffer(gl.FRAMEBUFFER, this.#target);
    gl.framebufferTexture2D(gl.FRAMEBUFFER, gl.COLOR_ATTACHMENT0, gl.TEXTURE_2D, texture, 0);
    this.#cover(shader, [0, 0, ...this.#size], uniforms);
  }

  /**
   * Runs a fragment shader over a viewport.
   * @param {string} shader
   * @param {number[]} viewport
   * @param {Uniforms} uniforms
   * @returns {void}
   */
  #cover(shader, viewport, uniforms) {
    const gl = this.#gl;
    const { program, places } = this.#programs.get(shader) ?? this.#link(shader);
    // biome-ignore lint/correctness/useHookAtTopLevel: this is WebGL, not React.
    gl.useProgram(program);
    let unit = 0;
    for (const [name, value] of Object.entries({ size: this.#size, viewport, ...uniforms })) {
      if (!places.has(name)) {
        places.set(name, gl.getUniformLocation(program, name));
      }
      const place = places.get(name) ?? null;
      if (typeof value === "number" || typeof value === "boolean") {
        gl.uniform1f(place, Number(value));
      } else if (!Array.isArray(value)) {
        gl.activeTexture(gl.TEXTURE0 + unit);
        gl.bindTexture(gl.TEXTURE_2D, value);
        gl.uniform1i(place, unit++);
      } else if (value.length === 9) {
        gl.uniformMatrix3fv(place, false, value);
      } else {
        [gl.uniform2fv, gl.uniform3fv, gl.uniform4fv][value.length - 2].call(gl, place, value);
      }
    }
    gl.viewport(viewport[0], viewport[1], viewport[2], viewport[3]);
    gl.drawArrays(gl.TRIANGLES, 0, 3);
  }

  /**
   * @param {string} fragment
   * @returns {{program: WebGLProgram, places: Map<string, WebGLUniformLocation | null>}}
   */
  #link(fragment) {
    const gl = this.#gl;
    const program = gl.createProgram();
    const sources = new Map([
      [gl.VERTEX_SHADER, COVER_SHADER],
      [gl.FRAGMENT_SHADER, fragment],
    ]);
    let log = "";
    for (const [kind, source] of sources) {
      const shader = gl.createShader(kind);
      if (shader) {
        gl.shaderSource(shader, source);
        gl.compileShader(shader);
        gl.attachShader(program, shader);
        log += gl.getShaderInfoLog(shader) ?? "";
      }
    }
    gl.linkProgram(program);
    if (!gl.getProgramParameter(program, gl.LINK_STATUS) && !gl.isContextLost()) {
      throw new Failure("webgl", `This device's WebGL2 refuses a shader. ${log}`);
    }
    const linked = { program, places: new Map() };
    this.#programs.set(fragment, linked);
    return linked;
  }
}
