import { damaged, Failure } from "./failure.js";
import { readMovie } from "./mp4.js";

/** @import { RemoteFile } from "./file.js" */
/** @import { Camera } from "./geometry.js" */
/** @import { Track } from "./mp4.js" */
/** @import { Layout } from "../viewbits-player.js" */

/**
 * What the player reads of a manifest.
 * @typedef {object} Manifest
 * @property {number} format
 * @property {number} width
 * @property {number} height
 * @property {number} frames
 * @property {{kind: string, views: number[], track: number, codec_string: string}[]} streams
 * @property {(Camera & {view: number, first_frame: number, last_frame: number})[]} cameras
 * @property {{full_range?: boolean, matrix?: number, pixel_aspect?: number[]}} [colour]
 * @property {object} [sound]
 * @property {string} [layout]
 */

/**
 * @typedef {object} Role
 * @property {string} kind
 * @property {number[]} views They take turns in it, and are counted from 0 on the left.
 * @property {VideoDecoderConfig} config
 * @property {string} codecName
 * @property {boolean} [isStretched] Whether the browser mistakes its full range for limited.
 */

/** @typedef {Track & Role} Stream */

/**
 * @typedef {object} Clip
 * @property {number} width
 * @property {number} height
 * @property {number} pixelAspect
 * @property {{weights: number[], isFullRange: boolean}} matrix
 * @property {number} frames
 * @property {Float64Array} times When each frame starts, and then when the last ends.
 * @property {Stream[]} streams
 * @property {(frame: number) => Camera[]} cameras From left to right.
 * @property {boolean} hasSound
 * @property {Layout | undefined} layout Unless colour and depth are separate.
 */

/** The latest format of manifests that the player knows. */
const FORMAT = 3;
/** @type {Record<string, string>} */
const CODEC_NAMES = { avc1: "H.264", avc3: "H.264", hvc1: "HEVC", hev1: "HEVC", av01: "AV1" };
/** @type {Record<number, VideoMatrixCoefficients>} By the code points of ITU-T H.273. */
const MATRICES = { 1: "bt709", 5: "bt470bg", 6: "smpte170m" };
/** @type {Record<number, number[]>} The weights of red and of blue in luma, likewise. */
const WEIGHTS = { 1: [0.2126, 0.0722], 5: [0.299, 0.114], 6: [0.299, 0.114], 9: [0.2627, 0.0593] };

/**
 * @param {unknown} name
 * @returns {Layout | undefined}
 */
export function layoutNamed(name) {
  return name === "stacked" || name === "side-by-side" ? name : undefined;
}

/**
 * @param {Manifest} manifest
 * @returns {number} The colour's matrix, or the one that players assume for its size.
 */
function matrixOf({ colour, width, height }) {
  const assumed = width >= 1280 || height > 576 ? 1 : 6;
  return colour?.matrix === undefined || colour.matrix === 2 ? assumed : colour.matrix;
}

/**
 * @param {Manifest} manifest
 * @param {string} kind
 * @returns {VideoColorSpaceInit | undefined} Browsers differ in what they assume of untagged video.
 */
function colourSpace(manifest, kind) {
  const matrix = MATRICES[matrixOf(manifest)];
  const fullRange = kind === "depth" || Boolean(manifest.colour?.full_range);
  return matrix && { matrix, fullRange, primaries: "bt709", transfer: "iec61966-2-1" };
}

/**
 * @param {Manifest} manifest
 * @param {Track[]} tracks
 * @returns {Clip}
 */
function assemble(manifest, tracks) {
  const { width, height, frames } = manifest;
  /** @type {(id: number, frame: number) => Camera} */
  const camera = (id, frame) => {
    const row = manifest.cameras.find((it) => it.view === id && it.first_frame <= frame && frame <= it.last_frame);
    if (!row) {
      throw damaged(`view ${id} has no camera`);
    }
    return row;
  };
  const rightward = (/** @type {number} */ id) => camera(id, 0).position * Math.sign(camera(id, 0).z_near);
  const ids = [...new Set(manifest.streams.flatMap((stream) => stream.views))];
  ids.sort((a, b) => rightward(a) - rightward(b) || a - b);

  const layout = layoutNamed(manifest.layout);
  const streams = manifest.streams.map(({ kind, views, track: id, codec_string: codec }) => {
    const track = tracks.find((it) => it.id === id);
    if (track?.sizes.length === frames && views.length > 1) {
      throw new Failure("codec", "No browser decodes the side views of a clip with depth layers.");
    }
    if (track?.sizes.length !== frames * views.length) {
      throw damaged(`its ${kind} does not have ${frames} frames`);
    }
    const config = { codec, description: track.description, colorSpace: colourSpace(manifest, kind) };
    const codecName = CODEC_NAMES[codec.slice(0, 4)] ?? codec;
    return { ...track, kind, views: views.map((view) => ids.indexOf(view)), config, codecName };
  });
  for (const kind of layout ? [] : ["texture", "depth"]) {
    if (streams.flatMap((it) => (it.kind === kind ? it.views : [])).length !== ids.length) {
      throw damaged(`a view has no ${kind}`);
    }
  }
  const [first] = streams;
  const [across, down] = manifest.colour?.pixel_aspect ?? [1, 1];
  const start = (/** @type {number} */ frame) => first.times[frame * first.views.length];
  return {
    width,
    height,
    pixelAspect: across / down,
    matrix: { weights: WEIGHTS[matrixOf(manifest)] ?? WEIGHTS[1], isFullRange: Boolean(manifest.colour?.full_range) },
    frames,
    times: Float64Array.from({ length: frames + 1 }, (_, frame) => start(frame) ?? first.duration),
    streams,
    cameras: (frame) => ids.map((id) => camera(id, frame)),
    hasSound: Boolean(manifest.sound),
    layout,
  };
}

/**
 * @param {RemoteFile} file
 * @returns {Promise<Clip>}
 */
export async function readClip(file) {
  const { manifest, tracks } = await readMovie(file);
  try {
    if (/** @type {Manifest} */ (manifest).format > FORMAT) {
      throw new Failure("format", "A later Viewbits wrote the file, so the player needs an update.");
    }
    return assemble(/** @type {Manifest} */ (manifest), tracks);
  } catch (error) {
    throw error instanceof TypeError ? damaged("its manifest lacks a field") : error;
  }
}
