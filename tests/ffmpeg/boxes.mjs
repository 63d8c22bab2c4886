// Prints what GPAC's MP4Box.js finds in the file on stdin.

/** It is installed beside this script's copy. @type {any} */
const mp4box = await import(String("mp4box"));
/** @type {any} */
const fs = await import(String("node:fs"));

const file = mp4box.createFile();
file.onError = (/** @type {string[]} */ ...problem) => {
  throw new Error(problem.join(" "));
};
file.appendBuffer(mp4box.MP4BoxBuffer.fromArrayBuffer(new Uint8Array(fs.readFileSync(0)).buffer, 0));
file.flush();
const { isProgressive, tracks } = file.getInfo();
const described = tracks.map((/** @type {any} */ track) => ({
  handler: file.getTrackById(track.id).mdia.hdlr.handler,
  codec: track.codec,
  samples: track.nb_samples,
  references: track.references.map((/** @type {any} */ it) => [it.type, ...it.track_ids]),
}));
console.log(JSON.stringify({ isProgressive, tracks: described }));
