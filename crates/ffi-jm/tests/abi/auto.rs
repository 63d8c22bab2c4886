//! The planner, the rendered cost and the pacing.

use std::ffi::c_void;
use std::ptr;

use mvd::{Plane, Scene, Size};
use ndarray::{Array2, s};
use view_synth::demo::Demo;
use view_synth::{Pair, Source};
use viewbits_jm::*;

use crate::{assert_fails, handle, plane, result, value};

const SIZE: Size = Size::new(160, 136);

/// Two views of the demo, with one viewpoint a quarter of the way between them.
struct Stage {
    cameras: [mvd::Camera; 2],
    rig: Box<VbRig>,
    /// By frame and view: the luma and the depth.
    pictures: Vec<[[Array2<u8>; 2]; 2]>,
}

impl Stage {
    fn new(frames: usize) -> Self {
        let folder = tempfile::tempdir().unwrap();
        Demo::new(SIZE, 2).unwrap().write(folder.path(), frames).unwrap();
        let scene = Scene::open(folder.path().join("scene.toml")).unwrap();
        let cameras = [0, 1].map(|view| scene.camera(view, 0));
        let listed =
            cameras.map(|mvd::Camera { position, focal_length, z_near, z_far, .. }| VbCamera {
                position,
                focal_length,
                z_near,
                z_far,
            });
        let at =
            VbViewpoint { position: cameras[0].towards(&cameras[1], 0.25).position, weight: 1.0 };
        let mut rig = handle(|rig| unsafe { vb_rig_new(listed.as_ptr(), 2, &at, 1, rig) });
        for (index, camera) in cameras.iter().enumerate() {
            assert_eq!(
                vb_rig_set_principal_point(Some(&mut rig), index, camera.principal_point),
                VB_OK
            );
        }
        let read = |frame| {
            [0, 1].map(|view| {
                let videos = [&scene.views()[view].texture, &scene.views()[view].depth];
                videos.map(|it| it.reader().unwrap().read_luma(frame).unwrap().view().to_owned())
            })
        };
        Self { cameras, rig, pictures: (0..frames).map(read).collect() }
    }

    fn cost(&self, settings: &VbAutoSettings, views: &[VbView; 2]) -> Box<VbRenderedCost> {
        let (rig, settings) = (Some(&*self.rig), Some(settings));
        handle(|cost| unsafe {
            vb_rendered_cost_new(rig, settings, views.as_ptr(), 2, 0, None, cost)
        })
    }

    /// What the measure's renderer shows if the left view has this `depth`.
    fn rendered(&self, depth: &Array2<u8>) -> Plane {
        let [[left, _], [right, right_depth]] = &self.pictures[0];
        let planes =
            [left, depth, right, right_depth].map(|it| Plane::from_fn(SIZE, |x, y| it[(y, x)]));
        let [left, right] =
            [0, 1].map(|it| Source::luma(&planes[2 * it], &planes[2 * it + 1], self.cameras[it]));
        Pair::new(left, right)
            .unwrap()
            .render_luma(&self.cameras[0].towards(&self.cameras[1], 0.25))
    }
}

fn view<S>([luma, depth]: &[Array2<S>; 2], bit_depth: u32) -> VbView {
    let mut view: VbView = unsafe { std::mem::zeroed() };
    [view.texture[0], view.depth] = [luma, depth].map(|it| VbPlane { bit_depth, ..plane(it) });
    view
}

fn settings() -> VbAutoSettings {
    value(|it| vb_auto_default_settings(it))
}

fn price(
    cost: &mut VbRenderedCost,
    coded: &Array2<u8>,
    [x, y, width, height]: [u32; 4],
) -> Result<f64, VbStatus> {
    let (start, stride) = (&coded[(y as usize, x as usize)], coded.strides()[0]);
    result(|it| unsafe {
        vb_rendered_cost_strided8(Some(cost), start, stride, x, y, width, height, it)
    })
}

#[test]
fn the_rendered_cost_ranks_blocks_as_the_measures_renderer_does() {
    let stage = Stage::new(1);
    let views = stage.pictures[0].each_ref().map(|it| view(it, 8));
    let mut cost = stage.cost(&VbAutoSettings { geometry: 0.0, ..settings() }, &views);
    let depth = &stage.pictures[0][0][1];
    let (truth, mut pairs) = (stage.rendered(depth), Vec::new());
    for (x, y) in (0..5).flat_map(|x| (0..4).map(move |y| (32 * x, 32 * y))) {
        let (mut coded, block) = (depth.clone(), [x as u32, y as u32, 32, 32]);
        assert_eq!(price(&mut cost, &coded, block), Ok(0.0));
        let step = 10 + (x + 2 * y) as u8 / 8;
        coded.slice_mut(s![y..y + 32, x..x + 32]).mapv_inplace(|it| it.saturating_add(step));
        let real =
            view_synth::SquaredError::between(&truth, &stage.rendered(&coded)).unwrap().mse();
        pairs.push([price(&mut cost, &coded, block).unwrap(), real]);
    }
    let all = || pairs.iter().flat_map(|a| pairs.iter().map(move |b| (a, b)));
    let ordered = all().filter(|(a, b)| a[1] > 2.0 * b[1]);
    let agreeing = ordered.clone().filter(|(a, b)| a[0] > b[0]).count();
    assert!(agreeing >= 50 && agreeing * 100 >= 95 * ordered.count(), "{pairs:?}");
}

#[test]
fn blocks_of_any_size_and_depth_cost_what_their_parts_do() {
    let stage = Stage::new(1);
    let pictures = &stage.pictures[0];
    let mut cost = stage.cost(&settings(), &pictures.each_ref().map(|it| view(it, 8)));
    let coded = pictures[0][1].mapv(|it| it / 32 * 32);
    let whole = price(&mut cost, &coded, [64, 32, 128, 128]).unwrap();
    let corners = (4..10).flat_map(|x| (2..9).map(move |y| [16 * x, 16 * y, 16, 16]));
    let mut shared = handle(|it| vb_rendered_cost_share(Some(&cost), it));
    drop(cost);
    let parts: f64 = corners.map(|block| price(&mut shared, &coded, block).unwrap()).sum();
    assert!(whole > 0.0 && (whole / parts - 1.0).abs() < 1e-4, "{whole} {parts}");
    // Each is judged with all around it unchanged, so the smallest add up only roughly.
    let corners = (16..40).flat_map(|x| (8..34).map(move |y| [4 * x, 4 * y, 4, 4]));
    let smallest: f64 = corners.map(|block| price(&mut shared, &coded, block).unwrap()).sum();
    assert!((0.7..1.4).contains(&(smallest / whole)), "{whole} {smallest}");
    assert_fails(price(&mut shared, &coded, [0, 0, 129, 4]), VB_ERROR_ARGUMENT, "from 1 to 128");

    let deep =
        pictures.each_ref().map(|it| it.each_ref().map(|it| it.mapv(|it| 4 * u16::from(it))));
    let views = deep.each_ref().map(|it| view(it, 10));
    let mut cost = stage.cost(&VbAutoSettings { error_bit_depth: 10, ..settings() }, &views);
    let mut deep = coded.mapv(|it| 4 * u16::from(it) + 1);
    let rows: Vec<_> = deep.rows_mut().into_iter().map(|mut it| it.as_mut_ptr()).collect();
    let found = value(|it| unsafe {
        vb_rendered_cost_rows16(Some(&mut cost), rows.as_ptr(), 64, 32, 128, 128, it)
    });
    assert_eq!(found, 16.0 * whole);
    assert_fails(price(&mut cost, &coded, [0, 0, 4, 4]), VB_ERROR_ARGUMENT, "bit_depth is 10");
}

#[test]
fn the_pixel_models_cost_can_count_as_a_10_bit_encoder_does() {
    // The luma rises by 4 of its levels a pixel, and depth is off by one 8-bit level.
    let luma = Array2::from_shape_fn((16, 32), |(_, x)| 4 * x as u16);
    let [depth, coded] = [400_u16, 404].map(|level| Array2::from_elem((16, 32), level));
    let [luma, original] = [&luma, &depth].map(|it| VbPlane { bit_depth: 10, ..plane(it) });
    let map = handle(|map| unsafe { vb_weight_map_new(Some(&luma), 0.25, map) });
    let mut cost = handle(|cost| unsafe { vb_depth_cost_new(Some(&map), Some(&original), cost) });
    let of = |cost: &VbDepthCost, height| unsafe {
        vb_depth_cost_strided16(Some(cost), coded.as_ptr(), 32, 8, 0, 8, height)
    };
    assert!((of(&cost, 8) / 64.0 - 1.0).abs() < 0.01);
    assert_eq!(vb_depth_cost_set_error_bit_depth(Some(&mut cost), 10), VB_OK);
    for height in [8, 3] {
        let squared_error = f64::from(8 * height * 4 * 4);
        assert!((of(&cost, height) / squared_error - 1.0).abs() < 0.01);
    }
    assert_eq!(vb_depth_cost_set_error_bit_depth(Some(&mut cost), 17), VB_ERROR_ARGUMENT);
}

/// `references` are the past, the future and the other camera.
fn add(
    stage: &Stage,
    planner: &mut VbPlanner,
    [camera, frame]: [u32; 2],
    references: [i32; 3],
) -> Result<(), VbStatus> {
    let [past, future, other_camera] = references;
    let picture = VbPlannedPicture { camera, frame, past, future, other_camera, reserved: [0; 2] };
    let view = view(&stage.pictures[frame as usize % stage.pictures.len()][camera as usize % 2], 8);
    let status =
        unsafe { vb_planner_add(Some(planner), Some(&stage.rig), Some(&picture), Some(&view)) };
    if status == VB_OK { Ok(()) } else { Err(status) }
}

fn plan(
    planner: &VbPlanner,
    [camera, frame]: [u32; 2],
    count: usize,
) -> Result<(VbPicturePlan, Vec<VbBlockPlan>), VbStatus> {
    let mut blocks = vec![VbBlockPlan { qp: 0.0, lambda: 0.0, cost_scale: 0.0 }; count];
    let picture = result(|it| unsafe {
        vb_planner_plan(Some(planner), camera, frame, 36.0, it, blocks.as_mut_ptr(), count)
    })?;
    Ok((picture, blocks))
}

#[test]
fn what_is_predicted_from_in_time_or_between_views_is_planned_finer() {
    let stage = Stage::new(3);
    let first_picture =
        |component, settings: VbAutoSettings, count, pictures: &[([u32; 2], [i32; 3])]| {
            let mut planner = handle(|it| vb_planner_new(Some(&settings), component, it));
            for &(id, references) in [([0, 0], [-1; 3])].iter().chain(pictures) {
                add(&stage, &mut planner, id, references).unwrap();
            }
            assert_eq!(vb_planner_propagate(Some(&mut planner), 36.0), VB_OK);
            plan(&planner, [0, 0], count).unwrap()
        };
    let alone = first_picture(VB_TEXTURE, settings(), 90, &[]).0;
    let in_time = [([0, 2], [0, -1, -1]), ([0, 1], [0, 2, -1])];
    let copied = first_picture(VB_TEXTURE, settings(), 90, &in_time).0;
    assert!(copied.qp < alone.qp - 2.5, "{copied:?} {alone:?}");
    let seen_twice = first_picture(VB_TEXTURE, settings(), 90, &[([1, 0], [-1, -1, 0])]).0;
    assert!(seen_twice.qp < alone.qp - 1.0, "{seen_twice:?} {alone:?}");
    assert_eq!([alone.role, alone.rendered, alone.deblock], [VB_ROLE_INTRA, 0, 1]);

    let large = VbAutoSettings { block_side: 64, ..settings() };
    let (depth, blocks) = first_picture(VB_DEPTH, large, 9, &in_time);
    assert_eq!([depth.rendered, depth.deblock], [1, 0]);
    assert!(blocks.iter().any(|it| (it.qp - blocks[0].qp).abs() > 1.0), "{blocks:?}");
    let deep =
        first_picture(VB_DEPTH, VbAutoSettings { error_bit_depth: 10, ..large }, 9, &in_time).1;
    assert_eq!(deep[4], VbBlockPlan { lambda: 16.0 * blocks[4].lambda, ..blocks[4] });
}

#[test]
fn a_planner_refuses_what_it_cannot_place() {
    let stage = Stage::new(1);
    let mut planner = handle(|it| vb_planner_new(Some(&settings()), VB_DEPTH, it));
    assert_eq!(vb_planner_propagate(Some(&mut planner), 30.0), VB_ERROR_ARGUMENT);
    add(&stage, &mut planner, [0, 0], [-1; 3]).unwrap();
    for (id, references, words) in [
        ([0, 0], [-1; 3], "frame is 0"),
        ([0, u32::MAX], [-1; 3], "VB_MAX_DISTANCE"),
        ([2, 0], [-1; 3], "camera is 2"),
        ([0, 2], [1, -1, -1], "past is 1"),
        ([0, 2], [0, 0, -1], "future is 0"),
        ([1, 0], [-1, -1, 1], "other_camera is 1"),
    ] {
        assert_fails(add(&stage, &mut planner, id, references), VB_ERROR_ARGUMENT, words);
    }
    assert_fails(plan(&planner, [0, 0], 90), VB_ERROR_ARGUMENT, "vb_planner_propagate");
    assert_eq!(vb_planner_propagate(Some(&mut planner), f64::NAN), VB_ERROR_ARGUMENT);
    assert_eq!(vb_planner_propagate(Some(&mut planner), 30.0), VB_OK);
    assert_fails(plan(&planner, [0, 1], 90), VB_ERROR_ARGUMENT, "frame 1 of camera 0");
    assert_fails(plan(&planner, [0, 0], 89), VB_ERROR_ARGUMENT, "must be 90");
}

#[test]
fn a_pass_that_fails_or_records_nothing_or_cannot_fit_ends_the_pacing() {
    unsafe extern "C" fn code(how: *mut c_void, _: *const VbPass, pacer: *mut VbPacer<'_>) -> i32 {
        match how.addr() {
            0 => 0,
            1 => 9,
            _ => vb_pacer_record(unsafe { pacer.as_mut() }, 0, 30.0, 1_000_000),
        }
    }
    for (how, status, words) in [
        (0, VB_ERROR_ARGUMENT, "vb_pacer_record"),
        (1, VB_ERROR_CALLBACK, "returned 9"),
        (2, VB_ERROR_BUDGET, "2000"),
    ] {
        let how = ptr::without_provenance_mut(how);
        let fit =
            result(|it| unsafe { vb_fit_slope(ptr::null(), 100.0, 1.0, Some(code), how, it) });
        assert_fails(fit, status, words);
    }
}
