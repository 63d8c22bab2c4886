import { Failure } from "./failure.js";

/** @import { Instant } from "./renderer.js" */
/** @import { Layout } from "../viewbits-player.js" */

/** Takes instants from a video element whose frames hold colour and, below or beside it, depth. */
export class PackedFrames {
  #video;
  #layout;
  #parallax;
  #isFresh = true;
  #time = Number.NaN;

  /**
   * @param {HTMLVideoElement} video
   * @param {Layout} layout
   * @param {number} parallax As a share of the width.
   * @param {AbortSignal} signal Lets go of the element.
   */
  constructor(video, layout, parallax, signal) {
    this.#video = video;
    this.#layout = layout;
    this.#parallax = parallax;
    const refresh = () => {
      this.#isFresh = true;
    };
    const watch = () => {
      refresh();
      signal.aborted || video.requestVideoFrameCallback(watch);
    };
    if ("requestVideoFrameCallback" in video) {
      watch();
    }
    video.addEventListener("seeked", refresh, { signal });
    video.addEventListener("loadeddata", refresh, { signal });
  }

  /**
   * Hands `load` the element's frame, if that is new.
   * @param {(instant: Instant) => void} load
   * @returns {Promise<boolean>} Whether it was.
   */
  async deliver(load) {
    const video = this.#video;
    const elapsed = video.currentTime - this.#time;
    // A browser may call back seldom or never for a video that is covered.
    const isNew = this.#isFresh || Math.abs(elapsed) > 0.05;
    if (!isNew || video.seeking || video.readyState < video.HAVE_CURRENT_DATA) {
      return false;
    }
    [this.#isFresh, this.#time] = [false, video.currentTime];
    const colour = { pixels: video, width: video.videoWidth, height: video.videoHeight };
    const isStacked = this.#layout === "stacked";
    const width = Math.floor(colour.width / (isStacked ? 1 : 2));
    const height = Math.floor(colour.height / (isStacked ? 2 : 1));
    const lens = { focal_length: width, principal_point: width / 2, z_near: 1, z_far: 100 };
    const cameras = [{ ...lens, position: 0, parallax: this.#parallax * width }];
    const views = [{ colour, depth: isStacked ? [0, height] : [width, 0] }];
    try {
      load({ width, height, cameras, views, follows: elapsed > 0 && elapsed < 0.25 });
    } catch (error) {
      const isForeign = error instanceof DOMException && error.name === "SecurityError";
      const remedy = "give it `crossorigin`, and have its server allow this page";
      throw isForeign ? new Failure("network", `The video is from another origin: ${remedy}.`) : error;
    }
    return true;
  }
}
