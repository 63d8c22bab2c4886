// Cameras and rays, as in the crates mvd and view-synth.

/** @typedef {number[]} Vector */
/** @typedef {Vector[]} Matrix Three rows. */

/**
 * @typedef {object} Pose
 * @property {number} focal_length_y
 * @property {number} principal_point_y
 * @property {Matrix} rotation
 * @property {Vector} centre
 */

/**
 * @typedef {object} Camera
 * @property {number} focal_length
 * @property {number} position
 * @property {number} principal_point
 * @property {number} z_near
 * @property {number} z_far
 * @property {Pose} [pose]
 * @property {number} [parallax] Of a clip's only view, in pixels.
 */

/**
 * @typedef {object} Eye
 * @property {Camera} camera
 * @property {number} left The view on its left.
 * @property {number} share How far it stands from that view to the next.
 * @property {number} rise The pixels by which the nearest things move down against the farthest.
 */

/** The depth that stays in place, from 0 for the farthest to 1 for the nearest. */
const PIVOT = 0.5;
const AXES = [0, 1, 2];

/** @type {(from: number, to: number, share: number) => number} */
const mix = (from, to, share) => from + (to - from) * share;
/** @type {(matrix: Matrix, vector: Vector) => Vector} */
const apply = (matrix, [x, y, z]) => matrix.map((row) => row[0] * x + row[1] * y + row[2] * z);
/** @type {(matrix: Matrix) => Matrix} */
const transposed = (matrix) => AXES.map((column) => matrix.map((row) => row[column]));
/** @type {(a: Matrix, b: Matrix) => Matrix} */
const product = (a, b) => a.map((row) => apply(transposed(b), row));

/**
 * @param {Matrix} m
 * @returns {Matrix}
 */
function inverted(m) {
  /** @type {(i: number, j: number) => number} */
  const cofactor = (i, j) => {
    const [a, b, c, d] = [i + 1, i + 2, j + 1, j + 2].map((index) => index % 3);
    return m[a][c] * m[b][d] - m[a][d] * m[b][c];
  };
  const determinant = AXES.reduce((sum, j) => sum + m[0][j] * cofactor(0, j), 0);
  return AXES.map((i) => AXES.map((j) => cofactor(j, i) / determinant));
}

/**
 * @param {Camera} camera
 * @returns {number} 1/Z of the nearest things, less that of the farthest.
 */
export function inverseRange(camera) {
  return 1 / camera.z_near - 1 / camera.z_far;
}

/**
 * @param {Camera} from
 * @param {Camera} to
 * @param {number} share
 * @returns {Camera} The camera so far along the straight line between them, turned accordingly.
 */
function towards(from, to, share) {
  const camera = { ...from };
  const keys = /** @type {const} */ (["focal_length", "position", "principal_point", "z_near", "z_far"]);
  for (const key of keys) {
    camera[key] = mix(from[key], to[key], share);
  }
  const [a, b] = [from.pose, to.pose];
  if (a && b) {
    let rotation = AXES.map((i) => AXES.map((j) => mix(a.rotation[i][j], b.rotation[i][j], share)));
    // A matrix averaged with its inverse transpose converges on the nearest rotation.
    for (let round = 0; round < 6; round++) {
      const inverse = inverted(rotation);
      rotation = rotation.map((row, i) => row.map((it, j) => (it + inverse[j][i]) / 2));
    }
    camera.pose = {
      focal_length_y: mix(a.focal_length_y, b.focal_length_y, share),
      principal_point_y: mix(a.principal_point_y, b.principal_point_y, share),
      rotation,
      centre: AXES.map((i) => mix(a.centre[i], b.centre[i], share)),
    };
  }
  return camera;
}

/**
 * @param {Camera} camera
 * @param {Pose} pose
 * @returns {Matrix} From directions in the world to its pixels.
 */
function imaging(camera, pose) {
  const intrinsics = [
    [camera.focal_length, 0, camera.principal_point],
    [0, pose.focal_length_y, pose.principal_point_y],
    [0, 0, 1],
  ];
  return product(intrinsics, pose.rotation);
}

/**
 * @param {Camera} source
 * @param {Camera} target
 * @returns {{far: Matrix, parallax: Vector}} Where the source's farthest pixels lie in the
 * target, and what being nearest adds.
 */
function projection(source, target) {
  const pan = target.principal_point - source.principal_point;
  let matrix = [
    [1, 0, pan],
    [0, 1, 0],
    [0, 0, 1],
  ];
  let shift = [source.focal_length * (source.position - target.position), 0, 0];
  const [from, to] = [source.pose, target.pose];
  if (from && to) {
    matrix = product(imaging(target, to), inverted(imaging(source, from)));
    shift = apply(imaging(target, to), AXES.map((i) => from.centre[i] - to.centre[i]));
  }
  return {
    far: matrix.map(([x, y, z], i) => [x, y, z + shift[i] / source.z_far]),
    parallax: shift.map((it) => it * inverseRange(source)),
  };
}

/**
 * @param {Camera} source
 * @param {Eye} eye
 * @returns {{inverse: number[], epipole: Vector}} The eye's rays in the source, for the shader.
 */
export function rays(source, eye) {
  const { far, parallax } = projection(source, eye.camera);
  const inverse = inverted(far).map(([x, y, z]) => [x, y, z + y * eye.rise * PIVOT]);
  parallax[1] += eye.rise;
  return { inverse: transposed(inverse).flat(), epipole: apply(inverse, parallax) };
}

/**
 * @param {Camera[]} cameras From left to right.
 * @param {number} position On their path, or beyond its ends.
 * @returns {Eye}
 */
function eyeAt(cameras, position) {
  if (cameras.length === 1) {
    return { camera: { ...cameras[0], pose: undefined, position }, left: 0, share: 0, rise: 0 };
  }
  /** @type {(left: number) => number} */
  const shareOf = (left) =>
    (position - cameras[left].position) / (cameras[left + 1].position - cameras[left].position) || 0;
  let left = 0;
  while (left + 2 < cameras.length && shareOf(left) > 1) {
    left++;
  }
  const share = shareOf(left);
  return { camera: towards(cameras[left], cameras[left + 1], share), left, share, rise: 0 };
}

/**
 * @param {Camera[]} cameras
 * @param {Eye} eye
 * @param {number} pixels How far the nearest things are to move left against the farthest.
 * @returns {Eye} The eye moved sideways, with the middle depth kept in place.
 */
export function beside(cameras, eye, pixels) {
  const from = eye.camera;
  const moved = eyeAt(cameras, from.position + pixels / (from.focal_length * inverseRange(from)));
  const { far, parallax } = projection(from, moved.camera);
  const centre = [from.principal_point, from.pose?.principal_point_y ?? 0, 1];
  const [x, , w] = apply(far, centre).map((it, i) => it + PIVOT * parallax[i]);
  moved.camera.principal_point += centre[0] - x / w;
  return { ...moved, rise: eye.rise };
}

/**
 * @param {Camera[]} cameras
 * @param {number} x From -1 at the far left to 1 at the far right.
 * @param {number} y From -1 at the bottom to 1 at the top. Only a single view heeds it.
 * @returns {Eye}
 */
export function viewer(cameras, x, y) {
  const [first, last] = [cameras[0], cameras[cameras.length - 1]];
  const eye = eyeAt(cameras, mix(first.position, last.position, (x + 1) / 2));
  if (cameras.length > 1) {
    return eye;
  }
  const parallax = first.parallax ?? 0;
  return beside(cameras, { ...eye, rise: (y * parallax) / 2 }, x * parallax);
}
