import { damaged, Failure } from "./failure.js";

/** @import { RemoteFile } from "./file.js" */

/**
 * A video track. Its tables have an entry for each sample, in the order of decoding.
 * @typedef {object} Track
 * @property {number} id
 * @property {Uint8Array | undefined} description What its decoder is configured with.
 * @property {Float64Array} offsets
 * @property {Uint32Array} sizes
 * @property {Uint8Array} isKey
 * @property {Uint32Array} order Each sample's place in the order of display.
 * @property {Float64Array} times In the order of display, in seconds from the first.
 * @property {number} duration
 */

const MANIFEST_UUID = "viewbits.3d.json";
/** That is days of video. A damaged size must not make the player load the whole file. */
const MAX_INDEX_BYTES = 1 << 28;
const MAX_SAMPLES = 1 << 24;
/** The bytes of a visual sample entry before its boxes. */
const ENTRY_FIELDS = 78;

/** @type {(view: DataView, start: number, end?: number) => DataView} */
const slice = (view, start, end = view.byteLength) => {
  if (start > end || end > view.byteLength) {
    throw new RangeError("a box is larger than its parent");
  }
  return new DataView(view.buffer, view.byteOffset + start, end - start);
};
/** @type {(view: DataView) => string} */
const textOf = (view) => new TextDecoder().decode(view);

/**
 * @param {DataView} view
 * @param {number} rest The size of a box that runs to the end.
 * @returns {{type: string, start: number, size: number}} The box that it starts with.
 */
function header(view, rest) {
  const stated = view.getUint32(0);
  const [start, size] = stated === 1 ? [16, Number(view.getBigUint64(8))] : [8, stated || rest];
  if (size < start) {
    throw new RangeError("a box is smaller than its header");
  }
  return { type: textOf(slice(view, 4, 8)), start, size };
}

/**
 * @param {DataView} parent
 * @returns {{type: string, body: DataView}[]}
 */
function boxes(parent) {
  const found = [];
  for (let at = 0; at + 8 <= parent.byteLength; ) {
    const { type, start, size } = header(slice(parent, at), parent.byteLength - at);
    found.push({ type, body: slice(parent, at + start, at + size) });
    at += size;
  }
  return found;
}

/** @type {(parent: DataView, ...types: string[]) => DataView | undefined} */
const optional = (parent, ...types) => boxes(parent).find((it) => types.includes(it.type))?.body;

/** @type {(parent: DataView, ...path: string[]) => DataView} */
const required = (parent, ...path) =>
  path.reduce((outer, type) => {
    const box = optional(outer, type);
    if (!box) {
      throw new RangeError(`a track has no ${type} box`);
    }
    return box;
  }, parent);

/**
 * @param {DataView | undefined} table A full box with a count, and then rows of 32-bit numbers.
 * @param {number} columns
 * @returns {Generator<number[]>}
 */
function* rows(table, columns) {
  for (let row = 0; table && row < table.getUint32(4); row++) {
    yield Array.from({ length: columns }, (_, it) => table.getUint32(8 + 4 * (row * columns + it)));
  }
}

/**
 * @param {DataView | undefined} table Runs of samples that share a signed value.
 * @param {number} count
 * @returns {Int32Array}
 */
function expanded(table, count) {
  const values = new Int32Array(count);
  let sample = 0;
  for (const [run, value] of rows(table, 2)) {
    values.fill(value, sample, sample + run);
    sample += run;
  }
  return values;
}

/**
 * @param {DataView} tables
 * @param {Uint32Array} sizes
 * @returns {Float64Array} Where each sample lies in the file.
 */
function offsetsOf(tables, sizes) {
  const wide = optional(tables, "co64");
  const chunks = wide ? rows(wide, 2) : rows(required(tables, "stco"), 1);
  const runs = [...rows(required(tables, "stsc"), 3)];
  const offsets = new Float64Array(sizes.length);
  let [chunk, run, sample] = [1, 0, 0];
  for (const words of chunks) {
    let offset = words.reduce((high, low) => high * 2 ** 32 + low);
    run += Number(runs[run + 1]?.[0] === chunk++);
    for (const end = Math.min(sample + runs[run]?.[1], sizes.length); sample < end; sample++) {
      offsets[sample] = offset;
      offset += sizes[sample];
    }
  }
  if (sample < sizes.length) {
    throw new RangeError("a track has samples in no chunk");
  }
  return offsets;
}

/**
 * @param {DataView} box Either tkhd or mdhd.
 * @returns {number} Its first field after the dates: the id, or the timescale.
 */
function afterDates(box) {
  return box.getUint32(box.getUint8(0) === 1 ? 20 : 12);
}

/**
 * @param {DataView} trak
 * @returns {Track}
 */
function parseTrack(trak) {
  const timescale = afterDates(required(trak, "mdia", "mdhd"));
  const tables = required(trak, "mdia", "minf", "stbl");
  const stsz = required(tables, "stsz");
  const [common, count] = [stsz.getUint32(4), stsz.getUint32(8)];
  const sizes = Uint32Array.from({ length: Math.min(count, MAX_SAMPLES) }, (_, sample) => {
    return common || stsz.getUint32(12 + 4 * sample);
  });
  if (count === 0 || count > MAX_SAMPLES || timescale === 0 || sizes.some((it) => it > MAX_INDEX_BYTES)) {
    throw new RangeError("a track's length or timescale is impossible");
  }
  const keys = optional(tables, "stss");
  const isKey = new Uint8Array(count).fill(keys ? 0 : 1);
  for (const [sample] of rows(keys, 1)) {
    isKey[sample - 1] = 1;
  }

  const delays = expanded(optional(tables, "ctts"), count);
  let ticks = 0;
  const shown = Float64Array.from(expanded(required(tables, "stts"), count), (duration, sample) => {
    ticks += duration;
    return ticks - duration + delays[sample];
  });
  const byTime = sizes.map((_, sample) => sample).sort((a, b) => shown[a] - shown[b]);
  const order = new Uint32Array(count);
  byTime.forEach((sample, place) => {
    order[sample] = place;
  });

  const [entry] = boxes(slice(required(tables, "stsd"), 8));
  const setup = entry && optional(slice(entry.body, ENTRY_FIELDS), "avcC", "hvcC");
  return {
    id: afterDates(required(trak, "tkhd")),
    description: setup && new Uint8Array(setup.buffer, setup.byteOffset, setup.byteLength).slice(),
    offsets: offsetsOf(tables, sizes),
    sizes,
    isKey,
    order,
    times: Float64Array.from(byTime, (sample) => (shown[sample] - shown[byTime[0]]) / timescale),
    duration: ticks / timescale,
  };
}

/**
 * @param {RemoteFile} file
 * @returns {Promise<DataView>} The body of its moov box.
 */
async function readIndex(file) {
  const viewOf = async (/** @type {number} */ at, /** @type {number} */ length) =>
    new DataView((await file.read(at, length)).buffer);
  if (textOf(await viewOf(4, 4)) !== "ftyp") {
    throw new Failure("format", "The file is not an MP4.");
  }
  for (let at = 0; ; ) {
    const { type, start, size } = header(await viewOf(at, 16), file.size - at);
    if (type === "moov" && size < MAX_INDEX_BYTES) {
      return viewOf(at + start, size - start);
    }
    at += size;
    if (at >= file.size) {
      throw new RangeError("it has no index");
    }
  }
}

/**
 * @param {RemoteFile} file
 * @returns {Promise<{manifest: unknown, tracks: Track[]}>} What `viewbits pack` wrote into it.
 */
export async function readMovie(file) {
  try {
    const index = boxes(await readIndex(file));
    const own = index.find(({ type, body }) => type === "uuid" && textOf(slice(body, 0, 16)) === MANIFEST_UUID);
    if (!own) {
      throw new Failure("format", "The file has no depth: `viewbits pack` did not write it.");
    }
    const isVideo = (/** @type {DataView} */ trak) =>
      ["vide", "auxv"].includes(textOf(slice(required(trak, "mdia", "hdlr"), 8, 12)));
    const traks = index.filter(({ type, body }) => type === "trak" && isVideo(body));
    return {
      manifest: JSON.parse(textOf(slice(own.body, 16))),
      tracks: traks.map(({ body }) => parseTrack(body)),
    };
  } catch (error) {
    throw error instanceof RangeError || error instanceof SyntaxError ? damaged(error.message) : error;
  }
}
