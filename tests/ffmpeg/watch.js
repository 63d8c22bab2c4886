// Plays each source that the query names, seeks in it, and posts what it saw to the server.

/** The players' own scripts set these. @type {any} */
const players = globalThis;

/**
 * @param {HTMLVideoElement} video
 * @param {string} name
 * @returns {Promise<unknown>}
 */
function event(video, name) {
  return new Promise((resolve, reject) => {
    video.addEventListener(name, resolve, { once: true });
    video.addEventListener("error", () => reject(video.error?.message), { once: true });
  });
}

/**
 * The colours in the middle of the upper and the lower half.
 * @param {HTMLVideoElement} video
 * @returns {number[][]}
 */
function colours(video) {
  const context = new OffscreenCanvas(8, 8).getContext("2d");
  if (!context) throw new Error("no canvas");
  context.drawImage(video, 0, 0, 8, 8);
  return [1, 6].map((y) => [...context.getImageData(4, y, 1, 1).data.slice(0, 3)]);
}

/**
 * @param {HTMLVideoElement} video
 * @param {string} source
 * @returns {Promise<unknown>}
 */
async function load(video, source) {
  const loaded = event(video, "loadeddata");
  if (source.endsWith(".m3u8")) {
    const hls = new players.Hls();
    hls.loadSource(source);
    hls.attachMedia(video);
  } else if (source.endsWith(".mpd")) {
    const shaka = new players.shaka.Player();
    await shaka.attach(video);
    await shaka.load(source);
  } else {
    video.src = source;
  }
  return loaded;
}

/**
 * @param {string} source
 * @param {number[]} times
 * @returns {Promise<object>}
 */
async function watch(source, times) {
  const video = document.body.appendChild(document.createElement("video"));
  await load(video, source);
  /** @type {number[][]} */
  const played = [];
  const note = () => {
    played.push(colours(video)[0]);
    video.requestVideoFrameCallback(note);
  };
  video.requestVideoFrameCallback(note);
  await Promise.all([event(video, "ended"), video.play()]);
  const steady = [...played];
  const sought = [];
  for (const time of times) {
    const shown = new Promise((resolve) => video.requestVideoFrameCallback(resolve));
    video.currentTime = time;
    await Promise.all([event(video, "seeked"), shown]);
    sought.push(colours(video));
  }
  const heard = "webkitAudioDecodedByteCount" in video && video.webkitAudioDecodedByteCount;
  video.remove();
  return { duration: video.duration, width: video.videoWidth, heard, played: steady, sought };
}

const query = new URLSearchParams(location.search);
const seen = [];
for (const source of query.getAll("source")) {
  const late = new Promise((resolve) => setTimeout(resolve, 60000, { error: "it stalled" }));
  const watched = watch(source, query.getAll("time").map(Number));
  seen.push(await Promise.race([watched.catch((error) => ({ error: JSON.stringify(error) })), late]));
}
await fetch("/seen", { method: "POST", body: JSON.stringify(seen) });
