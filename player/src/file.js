import { damaged, Failure } from "./failure.js";

/** The bytes that one request asks for. */
const BLOCK = 1 << 18;
/** So many blocks are kept, which bounds the memory. */
const KEPT_BLOCKS = 48;
/** So many blocks are requested before they are needed. */
const BLOCKS_AHEAD = 4;
/** The pauses, in milliseconds, before a request that the network lost is made again. */
const RETRIES = [300, 1000, 3000];

/** A file on a web server, read by ranges. */
export class RemoteFile {
  /** Known once something has been read. */
  size = Number.POSITIVE_INFINITY;
  /** @type {Map<number, Promise<Uint8Array>>} From the least to the most recently used. */
  #blocks = new Map();
  /** @type {Blob | undefined} All of it, from a server that knows no ranges. */
  #whole;
  #url;
  #signal;

  /**
   * @param {string} url
   * @param {AbortSignal} signal Ends all requests.
   */
  constructor(url, signal) {
    this.#url = url;
    this.#signal = signal;
  }

  /**
   * @param {number} start
   * @param {number} length
   * @returns {Promise<Uint8Array>}
   */
  async read(start, length) {
    if (start + length > this.size) {
      throw damaged("it ends too early");
    }
    const bytes = new Uint8Array(length);
    for (let at = start; at < start + length; at += BLOCK - (at % BLOCK)) {
      const index = Math.floor(at / BLOCK);
      const pending = this.#block(index);
      for (let next = index + 1; next <= index + BLOCKS_AHEAD; next++) {
        if (Number.isFinite(this.size) && next * BLOCK < this.size) {
          this.#block(next);
        }
      }
      const end = Math.min(BLOCK, start + length - index * BLOCK);
      const block = await pending;
      if (block.length < end) {
        throw damaged("it ends too early");
      }
      bytes.set(block.subarray(at % BLOCK, end), at - start);
    }
    return bytes;
  }

  /**
   * @param {number} index
   * @returns {Promise<Uint8Array>}
   */
  #block(index) {
    let block = this.#blocks.get(index);
    if (!block) {
      block = this.#request(index * BLOCK, RETRIES);
      block.catch(() => this.#blocks.delete(index));
    }
    this.#blocks.delete(index);
    this.#blocks.set(index, block);
    if (this.#blocks.size > KEPT_BLOCKS) {
      this.#blocks.delete(this.#blocks.keys().next().value ?? index);
    }
    return block;
  }

  /**
   * @param {number} start
   * @param {number[]} pauses
   * @returns {Promise<Uint8Array>}
   */
  async #request(start, pauses) {
    try {
      if (!this.#whole) {
        const headers = { Range: `bytes=${start}-${start + BLOCK - 1}` };
        const response = await fetch(this.#url, { headers, signal: this.#signal });
        if (response.status === 416) {
          return new Uint8Array();
        }
        if (!response.ok) {
          const answer = `the server answers ${response.status}`;
          throw response.status >= 500
            ? new Error(answer)
            : new Failure("missing", `${this.#url} is missing: ${answer}.`);
        }
        if (response.status === 206) {
          const bytes = new Uint8Array(await response.arrayBuffer());
          // Another origin hides this header unless its server exposes it.
          const total = Number(response.headers.get("Content-Range")?.split("/")[1]);
          this.size = total || (bytes.length < BLOCK ? start + bytes.length : this.size);
          return bytes;
        }
        this.#whole = await response.blob();
        this.size = this.#whole.size;
      }
      return new Uint8Array(await this.#whole.slice(start, start + BLOCK).arrayBuffer());
    } catch (error) {
      if (error instanceof Failure || this.#signal.aborted) {
        throw error;
      }
      if (pauses.length === 0 || location.protocol === "file:") {
        const remedy = "It must come from a web server that lets this page read it.";
        throw new Failure("network", `${this.#url} cannot be loaded (${error}). ${remedy}`);
      }
      await new Promise((resolve) => setTimeout(resolve, pauses[0]));
      return this.#request(start, pauses.slice(1));
    }
  }
}
