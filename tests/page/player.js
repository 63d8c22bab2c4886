// Works the player as its viewer would, and posts what it sees to the test's server.

/** @import { ViewbitsPlayer, Mode } from "../../player/viewbits-player.js" */

/**
 * @typedef {object} Task
 * @property {keyof typeof TASKS} task
 * @property {Record<string, string>} attributes
 * @property {string} [child] The source of a video element inside the player.
 * @property {string} [without] What the browser is to lack.
 * @property {{time: number, x: number, y: number, mode: Mode}[]} [looks]
 */

/** @type {(target: EventTarget, type: string) => Promise<Event>} */
const once = (target, type) => new Promise((resolve) => target.addEventListener(type, resolve, { once: true }));
/** @type {(milliseconds: number) => Promise<void>} */
const wait = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));
/** @type {(player: ViewbitsPlayer, id: string) => HTMLInputElement} */
const part = (player, id) => /** @type {HTMLInputElement} */ (player.shadowRoot?.getElementById(id));

/** @type {HTMLAudioElement[]} The players' elements for sound. */
const sounds = [];
globalThis.Audio = class extends Audio {
  constructor() {
    super();
    sounds.push(this);
  }
};

/**
 * @param {ViewbitsPlayer} player
 * @returns {Promise<number[]>} Red, green and blue.
 */
async function pixels(player) {
  const bitmap = await player.snapshot();
  const context = new OffscreenCanvas(bitmap.width, bitmap.height).getContext("2d");
  context?.drawImage(bitmap, 0, 0);
  const rgba = context?.getImageData(0, 0, bitmap.width, bitmap.height).data ?? [];
  return [...rgba].filter((_, index) => index % 4 < 3);
}

/**
 * @param {ViewbitsPlayer} player
 * @returns {Promise<void>}
 */
async function opened(player) {
  await Promise.race([once(player, "loadeddata"), once(player, "error")]);
  if (player.error) {
    throw player.error;
  }
}

const TASKS = {
  /** @type {(player: ViewbitsPlayer, task: Task) => Promise<unknown>} */
  async look(player, { looks = [] }) {
    await opened(player);
    const pictures = [];
    for (const { time, x, y, mode } of looks) {
      Object.assign(player, { viewpoint: { x, y }, mode, currentTime: time });
      await once(player, "seeked");
      pictures.push(await pixels(player));
    }
    return pictures;
  },

  /**
   * Plays through a seek and a loop. Notes each frame's colour and depth, and the sound's time.
   * @type {(player: ViewbitsPlayer) => Promise<unknown>}
   */
  async follow(player) {
    await opened(player);
    /** @type {Promise<number[]>[]} */
    const seen = [];
    player.addEventListener("timeupdate", () => {
      const time = sounds.at(-1)?.currentTime ?? Number.NaN;
      const both = /** @type {Mode[]} */ (["depth", "normal"]).map(async (mode) => {
        player.mode = mode;
        return (await pixels(player))[1];
      });
      seen.push(Promise.all([time, ...both]));
    });
    const until = async (/** @type {() => boolean} */ isDone) => {
      while (!isDone() && !player.error) {
        await wait(20);
      }
    };
    await player.play();
    await until(() => player.currentTime > 0.3);
    player.currentTime = 0.9;
    await until(() => player.currentTime < 0.5);
    await until(() => player.currentTime > 0.2);
    player.pause();
    return { frames: await Promise.all(seen), error: player.error?.message, soundError: sounds.at(-1)?.error?.message };
  },

  /** @type {(player: ViewbitsPlayer) => Promise<unknown>} */
  async operate(player) {
    await opened(player);
    const stage = part(player, "stage");
    const press = (/** @type {string} */ key) => stage.dispatchEvent(new KeyboardEvent("keydown", { key }));
    ["ArrowRight", "ArrowRight", "ArrowDown"].forEach(press);
    const [byKeys, spoken] = [player.viewpoint, part(player, "spoken").textContent];
    const { left, top } = stage.getBoundingClientRect();
    stage.dispatchEvent(new PointerEvent("pointermove", { clientX: left - 1, clientY: top - 1, pointerType: "mouse" }));
    const byPointer = player.viewpoint;
    part(player, "tilt").click();
    await wait(50);
    for (const gamma of [0, -40]) {
      dispatchEvent(Object.assign(new Event("deviceorientation"), { beta: 45, gamma }));
    }
    for (const [id, value] of Object.entries({ strength: "2", mode: "depth" })) {
      part(player, id).value = value;
      part(player, id).dispatchEvent(new Event("input"));
    }
    press(" ");
    await once(player, "ended");
    const controls = [...(player.shadowRoot?.querySelectorAll("button, input, select") ?? [])];
    const unnamed = controls.filter((it) => !(it.getAttribute("aria-label") ?? (it.closest("label") ?? it).textContent));
    const { viewpoint, strength, mode, paused } = player;
    return { byKeys, spoken, byPointer, byTilt: viewpoint.x, strength, mode, paused, unnamed: unnamed.length };
  },

  /** @type {(player: ViewbitsPlayer) => Promise<unknown>} */
  async fail(player) {
    const failed = once(player, "error");
    player.play().catch(() => {});
    await failed;
    const flat = part(player, "flat");
    flat.hidden || (await Promise.race([once(flat, "loadeddata"), once(flat, "error")]));
    return { code: player.error?.code, message: part(player, "message").textContent };
  },
};

/**
 * Takes a feature away from the browser.
 * @param {string | undefined} feature
 * @returns {() => void} What gives it back.
 */
function remove(feature) {
  /** @type {Record<string, [object, string, unknown]>} */
  const standIns = {
    webgl: [HTMLCanvasElement.prototype, "getContext", () => null],
    codec: [VideoDecoder, "isConfigSupported", async () => ({ supported: false })],
  };
  const [owner, name, standIn] = standIns[feature ?? ""] ?? [{}, "", undefined];
  const real = Reflect.get(owner, name);
  Reflect.set(owner, name, standIn);
  return () => Reflect.set(owner, name, real);
}

const results = [];
try {
  const module = "/viewbits-player.js";
  await import(module);
  for (const task of /** @type {Task[]} */ (await (await fetch("/tasks.json")).json())) {
    const restore = remove(task.without);
    const player = document.createElement("viewbits-player");
    for (const [name, value] of Object.entries(task.attributes)) {
      player.setAttribute(name, value);
    }
    if (task.child) {
      player.append(Object.assign(document.createElement("video"), { src: task.child }));
    }
    player.style.width = "360px";
    document.body.append(player);
    const stuck = wait(60_000).then(() => Promise.reject(new Error(`stuck at ${player.currentTime}`)));
    results.push(await Promise.race([TASKS[task.task](player, task), stuck]).catch(String));
    player.remove();
    restore();
  }
} catch (error) {
  results.push(String(error));
}
await fetch("/results", { method: "POST", body: JSON.stringify(results) });
