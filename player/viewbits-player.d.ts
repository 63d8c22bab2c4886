/** Where the depth lies in a frame that also holds the colour: below it, or to its right. */
export type Layout = "stacked" | "side-by-side";

/** What the player shows: one picture, two for stereo, or the depth map. */
export type Mode = "normal" | "side-by-side" | "anaglyph" | "depth";

/** Why a clip does not play in depth. `video` is an error of a packed layout's video element. */
export type FailureCode =
  | "missing"
  | "network"
  | "format"
  | "damaged"
  | "webcodecs"
  | "codec"
  | "webgl"
  | "video";

/**
 * `<viewbits-player src="clip.mp4">` plays video plus depth from a viewpoint that follows the viewer.
 *
 * Its attributes are `src`, `autoplay`, `loop`, `muted`, `layout` and `parallax`. It fires
 * `loadeddata`, `play`, `pause`, `seeking`, `seeked`, `ended` and `error` as a video element does,
 * and `timeupdate` after each new frame is drawn.
 */
export class ViewbitsPlayer extends HTMLElement {
  /** An MP4 that `viewbits pack` wrote, or with the attribute `layout` any packed video. */
  src: string;
  /** The element that plays a packed layout, in place of `src`. A child is found by itself. */
  video: HTMLVideoElement | null;
  /** In seconds. */
  currentTime: number;
  /** In seconds, and NaN until the clip is open. */
  readonly duration: number;
  readonly paused: boolean;
  readonly ended: boolean;
  /** From 0 to 1. */
  volume: number;
  muted: boolean;
  /** Each from -1 to 1, rightwards and upwards. Several views heed only `x`. */
  viewpoint: { x: number; y: number };
  /** What all parallax is multiplied by, from 0 to 4. */
  strength: number;
  mode: Mode;
  /** Why the clip plays without depth, or not at all. */
  readonly error: (Error & { code: FailureCode }) | null;

  /** Rejects if the browser forbids sound without a gesture, or if nothing can play. */
  play(): Promise<void>;
  pause(): void;
  /** Opens the source again. */
  load(): void;
  /** The picture as it is shown, at the clip's full size. */
  snapshot(): Promise<ImageBitmap>;
}

declare global {
  interface HTMLElementTagNameMap {
    "viewbits-player": ViewbitsPlayer;
  }
}
