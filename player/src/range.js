/** One picture in full range whose luma is 64 throughout, in each codec, as base64. */
const GREY = {
  "avc1.4d400a":
    "AAAAAWdNQArsohNgLZAAAAMAEAAAAwPA8SJZYAAAAAFo6+GyyAAAAWWIhAD//vSg+BTERk8rMVr2kTG53OXOE6+5UtzB",
  "av01.0.00M.08": "EgAKCgAAAAKv/5tfIQgyDhAAiAAAAgAAAAAaqqyQ",
};
/** Read as limited range, that picture comes out as 56. */
const STRETCHED_BELOW = 60;

/**
 * Firefox gives only red, green and blue, and may make them as if all video had limited range.
 * @param {string} like The codec of a stream in full range.
 * @returns {Promise<boolean>} Whether this browser does.
 */
export async function stretchesFullRange(like) {
  const codec = like.startsWith("av01") ? "av01.0.00M.08" : "avc1.4d400a";
  let grey = STRETCHED_BELOW;
  const output = (/** @type {VideoFrame} */ picture) => {
    const context = /^(RGB|BGR)/.test(picture.format ?? "") && new OffscreenCanvas(1, 1).getContext("2d");
    if (context) {
      context.drawImage(picture, 0, 0);
      grey = context.getImageData(0, 0, 1, 1).data[1];
    }
    picture.close();
  };
  const decoder = new VideoDecoder({ output, error: () => {} });
  decoder.configure({ codec });
  const data = Uint8Array.from(atob(GREY[codec]), (it) => it.charCodeAt(0));
  decoder.decode(new EncodedVideoChunk({ type: "key", timestamp: 0, data }));
  // A decoder that fails has closed itself, and its browser is taken at its word.
  await decoder.flush().then(() => decoder.close(), () => {});
  return grey < STRETCHED_BELOW;
}
