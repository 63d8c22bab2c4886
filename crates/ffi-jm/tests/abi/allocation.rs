use bitalloc::{Allocation, Coding, Component, Error, Kbps, Rate, SequenceMethod, TrialEncoder};

use super::*;

fn kbps(component: u32, qp: f64) -> f64 {
    5.0 + if component == VB_TEXTURE { 20_000.0 } else { 8000.0 } * (-qp / 6.5).exp2()
}

fn error(texture_qp: f64, depth_qp: f64) -> f64 {
    0.5 * (texture_qp / 6.0).exp2() + 0.05 * (depth_qp / 6.0).exp2()
}

/// `opaque` counts the trials that may still succeed.
unsafe extern "C" fn rate(
    opaque: *mut c_void,
    component: u32,
    coding: *const VbCoding,
    rate: *mut VbRate,
) -> i32 {
    let (left, VbCoding { qp, view_step, .. }) = unsafe { (&mut *opaque.cast::<i32>(), *coding) };
    let other_views = kbps(component, qp + f64::from(view_step));
    unsafe { *rate = VbRate { base_view: kbps(component, qp), other_views } };
    *left -= 1;
    if *left < 0 { 42 } else { 0 }
}

unsafe extern "C" fn distortion(_: *mut c_void, pair: *const VbAllocation, out: *mut f64) -> i32 {
    unsafe { *out = error((*pair).texture.qp, (*pair).depth.qp) };
    0
}

/// The same encoder, for the plugin itself.
struct Formulas;

impl TrialEncoder for Formulas {
    fn rate(&mut self, component: Component, coding: Coding) -> Result<Rate, Error> {
        let at = |step: i8| Kbps(kbps(component as u32, coding.qp() + f64::from(step)));
        Ok(Rate { base_view: at(0), other_views: at(coding.view_step().unwrap_or(0)) })
    }

    fn distortion(&mut self, pair: Allocation) -> Result<f64, Error> {
        Ok(error(pair.texture.qp(), pair.depth.qp()))
    }
}

fn allocate(
    settings: &VbSequenceSettings,
    kbps: f64,
    distortion: VbDistortionCallback,
    trials: &mut i32,
) -> Result<VbAllocation, VbStatus> {
    result(|out| unsafe {
        vb_sequence_allocate(Some(settings), kbps, Some(rate), distortion, opaque(trials), out)
    })
}

#[test]
fn each_sequence_method_answers_as_the_plugin_does() {
    let methods: [(u32, &dyn SequenceMethod); 5] = [
        (VB_SEQUENCE_FIXED_RATIO, &bitalloc::FixedRatio::default()),
        (VB_SEQUENCE_CTC, &bitalloc::Ctc::default()),
        (VB_SEQUENCE_FULL_SEARCH, &bitalloc::FullSearch::default()),
        (VB_SEQUENCE_PLANAR, &bitalloc::Planar::default()),
        (VB_SEQUENCE_COARSE_TO_FINE, &bitalloc::CoarseToFine::default()),
    ];
    let defaults = value(|out| vb_sequence_default_settings(out));
    for (method, plugin) in methods {
        let settings = VbSequenceSettings { method, ..defaults };
        let expected = plugin.allocate(Kbps(1500.0), &mut Formulas).unwrap().into();
        assert_eq!(allocate(&settings, 1500.0, Some(distortion), &mut 100), Ok(expected));
    }
}

#[test]
fn a_sequence_method_tells_its_failures_apart() {
    let defaults = value(|out| vb_sequence_default_settings(out));
    let ctc = VbSequenceSettings { method: VB_SEQUENCE_CTC, ..defaults };
    assert_fails(allocate(&ctc, 10.0, None, &mut 100), VB_ERROR_BUDGET, "lowest rate");

    let mut trials = 1;
    assert_fails(allocate(&ctc, 1500.0, None, &mut trials), VB_ERROR_CALLBACK, "returned 42");
    assert_eq!(trials, -1, "nothing is tried after a failure");
    assert_fails(allocate(&defaults, 1500.0, None, &mut 0), VB_ERROR_NULL, "distortion");

    unsafe extern "C" fn forgetful(_: *mut c_void, _: *const VbAllocation, _: *mut f64) -> i32 {
        0
    }
    assert_fails(allocate(&defaults, 1500.0, Some(forgetful), &mut 100), VB_ERROR_ARGUMENT, "NaN");
    for (wrong, words) in [
        (VbSequenceSettings { method: 5, ..defaults }, "method is 5"),
        (VbSequenceSettings { view_step: 300, ..defaults }, "view_step is 300"),
        (VbSequenceSettings { trial_qps: [[25, 34], [52, 45]], ..defaults }, "QP is 52"),
        (VbSequenceSettings { pair_count: 17, ..ctc }, "pair_count is 17"),
        (VbSequenceSettings { reserved: [1; 8], ..ctc }, "reserved"),
    ] {
        assert_fails(allocate(&wrong, 1500.0, Some(distortion), &mut 0), VB_ERROR_ARGUMENT, words);
    }
}

#[test]
fn the_qp_search_fills_the_budget() {
    unsafe extern "C" fn total(_: *mut c_void, qp: f64, out: *mut f64) -> i32 {
        unsafe { *out = kbps(VB_TEXTURE, qp) };
        0
    }
    let qp = value(|qp| unsafe { vb_search_qp(900.0, 0.02, Some(total), ptr::null_mut(), qp) });
    assert!((882.0..=900.0).contains(&kbps(VB_TEXTURE, qp)));
}

#[test]
fn the_frame_allocator_spends_its_budget() {
    let settings = value(|out| vb_frame_default_settings(out));
    let new = |views, levels: &[i32]| unsafe {
        let (first, count) = (levels.as_ptr(), levels.len());
        result(|out| vb_frame_allocator_new(Some(&settings), 2e6, views, first, count, out))
    };
    assert_fails(new(0, &[0]), VB_ERROR_ARGUMENT, "views is 0");
    assert_fails(new(1, &[-2]), VB_ERROR_ARGUMENT, "a level is -2");

    let levels: Vec<_> = [VB_LEVEL_KEY].into_iter().chain([0; 19]).collect();
    let mut allocator = unsafe { Box::from_raw(new(1, &levels).unwrap()) };
    let importance = VbSensitivity { texture: 1.0, depth: 0.1 };
    let plan = |allocator: &mut VbFrameAllocator, picture| {
        result(|qp| vb_frame_allocator_plan(Some(allocator), picture, Some(&importance), qp))
    };
    let picture = |instant, component| VbPictureId { view: 0, instant, component };
    let code = |picture: VbPictureId, qp: i32| {
        let size = if picture.instant == 0 { 400.0 } else { 100.0 };
        ((size * kbps(picture.component, qp.into())) as u64, error(qp.into(), 0.0))
    };
    assert_fails(plan(&mut allocator, picture(0, VB_DEPTH)), VB_ERROR_ARGUMENT, "calibrate");
    for (component, qp) in [(VB_TEXTURE, 25), (VB_TEXTURE, 35), (VB_DEPTH, 30), (VB_DEPTH, 40)] {
        let (key, (bits, error)) = (picture(0, component), code(picture(0, component), qp));
        assert_eq!(vb_frame_allocator_calibrate(Some(&mut allocator), key, qp, bits, error), VB_OK);
    }
    let mut spent = 0;
    for next in (0..40).map(|index| picture(index / 2, index % 2)) {
        let qp = plan(&mut allocator, next).unwrap();
        let (bits, error) = code(next, qp);
        assert_eq!(vb_frame_allocator_report(Some(&mut allocator), next, qp, bits, error), VB_OK);
        spent += bits;
    }
    assert!(spent.abs_diff(2_000_000) < 40_000, "{spent}");
    assert_fails(plan(&mut allocator, picture(20, VB_DEPTH)), VB_ERROR_ARGUMENT, "no instant 20");
    assert_fails(plan(&mut allocator, picture(0, 2)), VB_ERROR_ARGUMENT, "component is 2");
}

/// Mode 7 is cheapest at QP 20. `opaque` counts the trials that may still succeed.
unsafe extern "C" fn bowl(opaque: *mut c_void, trial: *mut VbCandidate) -> i32 {
    let (left, trial) = unsafe { (&mut *opaque.cast::<i32>(), &mut *trial) };
    *trial = VbCandidate { mode: 7, cost: trial.qp.abs_diff(20).into(), sends_qp: 1, ..*trial };
    *left -= 1;
    i32::from(*left < 0)
}

#[test]
fn the_macroblock_search_finds_the_cheapest_and_stops_at_a_failure() {
    let defaults = value(|out| vb_macroblock_default_settings(out));
    let search = |method, callback: VbMacroblockCallback, trials: &mut i32| {
        let settings = VbMacroblockSettings { method, ..defaults };
        result(|best| unsafe {
            vb_macroblock_search(Some(&settings), 30, callback, opaque(trials), best)
        })
    };
    let answers = [(VB_MACROBLOCK_MODE_ONLY, 30), (VB_MACROBLOCK_FULL, 20), (defaults.method, 20)];
    for (method, qp) in answers {
        let expected = VbCandidate { qp, mode: 7, cost: f64::from(qp - 20), sends_qp: 1 };
        assert_eq!(search(method, Some(bowl), &mut 29), Ok(expected));
    }
    let mut trials = 3;
    assert_fails(search(VB_MACROBLOCK_FULL, Some(bowl), &mut trials), VB_ERROR_CALLBACK, "1");
    assert_eq!(trials, -1);

    unsafe extern "C" fn forgetful(_: *mut c_void, _: *mut VbCandidate) -> i32 {
        0
    }
    assert_fails(search(defaults.method, Some(forgetful), &mut 0), VB_ERROR_ARGUMENT, "mode is -1");
    assert_fails(search(defaults.method, None, &mut 0), VB_ERROR_NULL, "trial is NULL");
    assert_fails(search(3, Some(bowl), &mut 0), VB_ERROR_ARGUMENT, "method is 3");
}
