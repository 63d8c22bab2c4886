use ndarray::{Axis, s};

use super::*;

const SIDE: usize = 48;

fn noise(seed: usize, most: usize) -> Array2<u8> {
    Array2::from_shape_fn((SIDE, SIDE), |(y, x)| ((x * x + seed) * (y + seed) % most) as u8)
}

fn rows<S>(samples: &Array2<S>) -> Vec<*mut S> {
    samples.outer_iter().map(|row| row.as_ptr().cast_mut()).collect()
}

fn by_rows<S>(samples: &Array2<S>, rows: &[*mut S]) -> VbPlane {
    VbPlane { data: ptr::null(), rows: rows.as_ptr().cast(), ..plane(samples) }
}

fn weight_map(texture: &VbPlane) -> Box<VbWeightMap> {
    handle(|map| unsafe { vb_weight_map_new(Some(texture), 0.5, map) })
}

fn weights(texture: &VbPlane) -> Vec<f64> {
    let (map, mut sums) = (weight_map(texture), vec![0.0; SIDE * SIDE]);
    let status = unsafe { vb_weight_map_block_sums(Some(&map), 1, sums.as_mut_ptr(), sums.len()) };
    assert_eq!(status, VB_OK);
    sums
}

fn depth_cost(original: &Array2<u8>) -> Box<VbDepthCost> {
    let map = weight_map(&plane(&noise(1, 256)));
    handle(|cost| unsafe { vb_depth_cost_new(Some(&map), Some(&plane(original)), cost) })
}

#[test]
fn every_layout_of_a_plane_gives_the_same_weights() {
    let bytes = noise(1, 256);
    let (words, deep) = (bytes.mapv(u16::from), bytes.mapv(|byte| u16::from(byte) << 2 | 3));
    let mut upwards = Array2::from_shape_fn((SIDE, SIDE), |(y, x)| bytes[[SIDE - 1 - y, x]]);
    upwards.invert_axis(Axis(0));
    let mut padded = Array2::from_elem((SIDE, SIDE + 5), 99);
    padded.slice_mut(s![.., ..SIDE]).assign(&bytes);
    let (byte_rows, word_rows) = (rows(&bytes), rows(&words));
    for layout in [
        plane(&words),
        plane(&upwards),
        VbPlane { bit_depth: 10, ..plane(&deep) },
        VbPlane { width: SIDE as u32, ..plane(&padded) },
        by_rows(&bytes, &byte_rows),
        by_rows(&words, &word_rows),
    ] {
        assert_eq!(weights(&layout), weights(&plane(&bytes)), "{layout:?}");
    }
}

#[test]
fn a_blocks_cost_is_the_weighted_squared_error_in_every_layout() {
    let (original, weights) = (noise(2, 60), weights(&plane(&noise(1, 256))));
    let cost = depth_cost(&original);
    let cost = Some(&*cost);
    for bytes in [noise(3, 60), noise(3, 256)] {
        let words = bytes.mapv(u16::from);
        let blocks =
            [(16, 32, 16, 16), (8, 24, 8, 8), (44, 4, 4, 4), (13, 2, 4, 4), (7, 9, 32, 20)];
        for (x, y, width, height) in blocks {
            let at = (y..y + height).flat_map(|y| (x..x + width).map(move |x| (y, x)));
            let error = |at: (usize, usize)| f64::from(original[at].abs_diff(bytes[at])).powi(2);
            let expected: f64 = at.map(|at| weights[at.0 * SIDE + at.1] * error(at)).sum();
            let (first, stride) = (y * SIDE + x, SIDE as isize);
            let [x, y, width, height] = [x, y, width, height].map(|it| it as u32);
            let found = unsafe {
                let (byte, word) = (bytes.as_ptr().add(first), words.as_ptr().add(first));
                [
                    vb_depth_cost_strided8(cost, byte, stride, x, y, width, height),
                    vb_depth_cost_strided16(cost, word, stride, x, y, width, height),
                    vb_depth_cost_rows8(cost, rows(&bytes).as_ptr(), x, y, width, height),
                    vb_depth_cost_rows16(cost, rows(&words).as_ptr(), x, y, width, height),
                ]
            };
            assert_eq!(found, [expected; 4], "{width}x{height} at {x}, {y}");
        }
    }
}

#[test]
fn a_wrong_block_gives_a_negative_cost() {
    let coded = noise(3, 60);
    let (cost, mut rows) = (depth_cost(&noise(2, 60)), rows(&coded));
    let (cost, data) = (Some(&*cost), coded.as_ptr());
    rows[19] = ptr::null_mut();
    let fails = |found: f64, status, words| assert_fails::<()>(Err(found as i32), status, words);
    for side in [4, 8, 16, 5] {
        let strided = |cost, data, stride, x, y| unsafe {
            vb_depth_cost_strided8(cost, data, stride, x, y, side, side)
        };
        fails(strided(None, data, 48, 0, 0), VB_ERROR_NULL, "cost is NULL");
        fails(strided(cost, ptr::null(), 48, 0, 0), VB_ERROR_NULL, "coded is NULL");
        fails(strided(cost, data, 3, 0, 0), VB_ERROR_ARGUMENT, "stride is 3");
        for (x, y) in [(48, 0), (0, 48), (45, 0), (0, u32::MAX - 15)] {
            fails(strided(cost, data, 48, x, y), VB_ERROR_ARGUMENT, "outside the 48x48");
        }
        let by_rows = |rows| unsafe { vb_depth_cost_rows8(cost, rows, 0, 16, side, side) };
        fails(by_rows(ptr::null()), VB_ERROR_NULL, "rows is NULL");
        fails(by_rows(rows.as_ptr()), VB_ERROR_NULL, "one of rows");
    }
}

#[test]
fn a_wrong_plane_names_its_field_and_gives_no_handle() {
    let samples = noise(1, 256);
    let (good, mut rows) = (plane(&samples), rows(&samples));
    rows[7] = ptr::null_mut();
    let odd_address = good.data.wrapping_byte_add(1);
    for (wrong, status, words) in [
        (VbPlane { data: ptr::null(), ..good }, VB_ERROR_NULL, "texture.data"),
        (by_rows(&samples, &rows), VB_ERROR_NULL, "row 7 of texture"),
        (VbPlane { rows: good.data, ..good }, VB_ERROR_ARGUMENT, "texture.rows"),
        (VbPlane { width: 0, ..good }, VB_ERROR_ARGUMENT, "texture.width is 0"),
        (VbPlane { height: 16385, ..good }, VB_ERROR_ARGUMENT, "from 1 to 16384"),
        (VbPlane { stride: 47, ..good }, VB_ERROR_ARGUMENT, "texture.stride"),
        (VbPlane { stride: isize::MIN, ..good }, VB_ERROR_ARGUMENT, "texture.stride"),
        (VbPlane { sample_size: 4, ..good }, VB_ERROR_ARGUMENT, "sample_size"),
        (VbPlane { sample_size: 2, data: odd_address, ..good }, VB_ERROR_ARGUMENT, "aligned"),
        (VbPlane { bit_depth: 10, ..good }, VB_ERROR_ARGUMENT, "bit_depth"),
        (VbPlane { reserved: [0, 1], ..good }, VB_ERROR_ARGUMENT, "reserved"),
    ] {
        let mut map = MaybeUninit::new(ptr::dangling_mut());
        let found = unsafe { vb_weight_map_new(Some(&wrong), 1.0, Some(&mut map)) };
        assert_fails::<()>(Err(found), status, words);
        assert!(unsafe { map.assume_init() }.is_null());
    }
    let (map, lower) = (weight_map(&good), VbPlane { height: 47, ..good });
    let cost = result(|cost| unsafe { vb_depth_cost_new(Some(&map), Some(&lower), cost) });
    assert_fails(cost, VB_ERROR_ARGUMENT, "48x47");
    let status = unsafe { vb_weight_map_block_sums(Some(&map), 20, [0.0; 4].as_mut_ptr(), 4) };
    assert_fails::<()>(Err(status), VB_ERROR_ARGUMENT, "the count of sums is 4, but must be 9");
}

#[test]
fn a_rig_gives_both_papers_factors() {
    let camera = |position| VbCamera { position, focal_length: 255.0, z_near: 1.0, z_far: 1e300 };
    let (cameras, centre) = ([0.0, 1.0].map(camera), VbViewpoint { position: 0.5, weight: 1.0 });
    let rig = handle(|rig| unsafe { vb_rig_new(cameras.as_ptr(), 2, &centre, 1, rig) });
    let pixel_model = |camera| result(|out| vb_rig_sensitivity(Some(&rig), camera, out));
    assert_eq!(pixel_model(1), Ok(VbSensitivity { texture: 0.25, depth: 0.25 / 16.0 }));
    assert_fails(pixel_model(2), VB_ERROR_ARGUMENT, "camera is 2");

    // Half the blend of a slope of 2 that moves half a pixel per level.
    let ramp = Array2::from_shape_fn((16, 16), |(_, x)| 2 * x as u8);
    let flat = Array2::from_elem((16, 16), 9_u8);
    let settings = value(|out| vb_importance_default_settings(out));
    let (texture, depth) = (plane(&ramp), plane(&flat));
    let importance = value(|out| unsafe {
        vb_rig_importance(Some(&rig), 0, Some(&settings), Some(&texture), Some(&depth), out)
    });
    assert_eq!(importance, VbSensitivity { texture: 0.5, depth: 0.5 });

    let no_cameras = result(|rig| unsafe { vb_rig_new(ptr::null(), 2, &centre, 1, rig) });
    assert_fails(no_cameras, VB_ERROR_NULL, "cameras is NULL");
}
