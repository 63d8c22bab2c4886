/** Something that keeps a clip from playing in depth, in words for the viewer. */
export class Failure extends Error {
  /**
   * @param {import("../viewbits-player.js").FailureCode} code
   * @param {string} message
   */
  constructor(code, message) {
    super(message);
    this.code = code;
  }
}

/**
 * @param {string} detail
 * @returns {Failure}
 */
export function damaged(detail) {
  return new Failure("damaged", `The file is damaged: ${detail}.`);
}
