/** How far one press of an arrow key moves, of the way from the centre to a side. */
const KEY_STEP = 0.125;
/** The degrees of tilt that move from the centre to a side. */
const FULL_TILT = 20;
/** With each reading, level moves this share of the way to how the phone is held. */
const SETTLING = 0.004;
/** @type {Record<string, number[]>} */
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };

/** Where the viewer wants to be, by pointer, finger, arrow keys or tilt. */
export class Steering {
  /** From -1 at the left and the bottom to 1 at the right and the top. */
  x = 0;
  y = 0;
  #moved;
  #isPressed = false;
  /** @type {number[] | undefined} The tilt that counts as level. */
  #level;

  /**
   * @param {HTMLElement} stage
   * @param {(isByKey: boolean) => void} moved
   */
  constructor(stage, moved) {
    this.#moved = moved;
    /** @param {PointerEvent} event */
    const point = (event) => {
      const { left, top, width, height } = stage.getBoundingClientRect();
      this.#isPressed = event.pointerType !== "mouse";
      this.moveTo((2 * (event.clientX - left)) / width - 1, 1 - (2 * (event.clientY - top)) / height);
    };
    const release = () => {
      this.#isPressed = false;
    };
    stage.addEventListener("pointermove", point);
    stage.addEventListener("pointerup", release);
    stage.addEventListener("pointercancel", release);
    stage.addEventListener("keydown", (event) => {
      const step = event.key === "Home" ? [-this.x, -this.y] : ARROWS[event.key]?.map((it) => it * KEY_STEP);
      if (step && !event.altKey && !event.ctrlKey && !event.metaKey) {
        event.preventDefault();
        this.moveTo(this.x + step[0], this.y + step[1], true);
      }
    });
  }

  /**
   * @param {number} x
   * @param {number} y
   * @param {boolean} [isByKey]
   * @returns {void}
   */
  moveTo(x, y, isByKey = false) {
    [this.x, this.y] = [x, y].map((it) => Math.max(-1, Math.min(it || 0, 1)));
    this.#moved(isByKey);
  }

  /**
   * @param {boolean} isOn
   * @returns {Promise<boolean>} Whether it now follows the tilt. An iPhone asks its user first.
   */
  async followTilt(isOn) {
    removeEventListener("deviceorientation", this.#tilt);
    this.#level = undefined;
    const sensor = /** @type {{requestPermission?: () => Promise<string>} | undefined} */ (
      /** @type {unknown} */ (globalThis.DeviceOrientationEvent)
    );
    if (!isOn || !sensor) {
      return false;
    }
    const answer = (await sensor.requestPermission?.().catch(() => "denied")) ?? "granted";
    if (answer === "granted") {
      addEventListener("deviceorientation", this.#tilt);
    }
    return answer === "granted";
  }

  /** @param {DeviceOrientationEvent} event */
  #tilt = ({ beta, gamma }) => {
    if (beta === null || gamma === null || this.#isPressed) {
      return;
    }
    const turn = ((screen.orientation?.angle ?? 0) * Math.PI) / 180;
    const [cos, sin] = [Math.cos(turn), Math.sin(turn)];
    const now = [gamma * cos + beta * sin, beta * cos - gamma * sin];
    const level = (this.#level ?? now).map((it, axis) => it + (now[axis] - it) * SETTLING);
    this.#level = level;
    // A screen that turns to the right is seen from its left.
    this.moveTo((level[0] - now[0]) / FULL_TILT, (now[1] - level[1]) / FULL_TILT);
  };
}
