use mgs_order::Stream;

use super::*;

/// The demo scene's texture, from `viewbits encode --scalable`.
const SCALABLE: &[u8] = include_bytes!("scalable.264");

fn parse(data: &[u8]) -> Result<Box<VbStream>, VbStatus> {
    unsafe { Ok(Box::from_raw(result(|out| vb_stream_new(data.as_ptr(), data.len(), out))?)) }
}

fn truncate(
    tracks: &VbTracks,
    split: u32,
    budget: u64,
    judge: VbJudgeCallback,
    pictures: usize,
) -> Result<(Vec<u8>, u64), VbStatus> {
    let settings = VbOrderSettings { split, ..value(|out| vb_order_default_settings(out)) };
    let (tracks, settings, mut kept) = (Some(tracks), Some(&settings), vec![0; pictures]);
    let (none, first) = (ptr::null_mut(), kept.as_mut_ptr());
    let bytes = result(|bytes| unsafe {
        vb_tracks_truncate(tracks, settings, budget, judge, none, first, pictures, bytes)
    });
    Ok((kept, bytes?))
}

#[test]
fn a_stream_is_ordered_marked_and_cut() {
    let (stream, mut tracks) = (parse(SCALABLE).unwrap(), handle(|out| vb_tracks_new(out)));
    let stream = Some(&*stream);
    let VbStreamInfo { picture_count: pictures, packet_count: packets, .. } =
        value(|info| vb_stream_info(stream, info));
    let (mut gains, mut priorities) = (vec![0.0; packets], vec![0; packets]);
    let (mut bytes, size) = (vec![0; SCALABLE.len()], SCALABLE.len());
    let settings = value(|out| vb_order_default_settings(out));
    let statuses = unsafe {
        [
            vb_stream_estimate_gains(stream, gains.as_mut_ptr(), packets),
            vb_tracks_add_stream(Some(&mut tracks), VB_TEXTURE, stream, gains.as_ptr(), packets),
            vb_tracks_priorities(Some(&tracks), Some(&settings), priorities.as_mut_ptr(), packets),
            vb_stream_mark(stream, priorities.as_ptr(), packets, bytes.as_mut_ptr(), size),
        ]
    };
    assert_eq!(statuses, [VB_OK; 4], "{}", last_error());
    let marked = Stream::parse(&bytes).unwrap();
    let slices = marked.units().iter().filter(|unit| unit.quality_id > 0);
    assert_eq!(slices.map(|unit| unit.priority_id).collect::<Vec<_>>(), priorities);

    let budget = size as u64 * 4 / 5;
    let (kept, promised) = truncate(&tracks, VB_SPLIT_MERGED, budget, None, pictures).unwrap();
    let mut cut = |capacity| unsafe {
        let out = bytes.as_mut_ptr();
        result(|size| vb_stream_cut(stream, kept.as_ptr(), pictures, out, capacity, size))
    };
    assert_fails(cut(100), VB_ERROR_ARGUMENT, &format!("at least {promised}"));
    assert!(cut(size) == Ok(promised as usize) && promised <= budget);

    let cut = parse(&bytes[..promised as usize]).unwrap();
    let mut described = vec![unsafe { std::mem::zeroed::<VbStreamPicture>() }; pictures];
    assert_eq!(unsafe { vb_stream_pictures(Some(&cut), described.as_mut_ptr(), pictures) }, VB_OK);
    assert_eq!(described.iter().map(|it| it.packet_count as u8).collect::<Vec<_>>(), kept);
}

#[test]
fn gains_are_measured_through_the_callers_decoder() {
    /// Each packet takes 1 off its own picture's distortion.
    unsafe extern "C" fn decode(
        _: *mut c_void,
        cut: *const u8,
        size: usize,
        distortions: *mut f64,
        _: usize,
    ) -> i32 {
        let cut = Stream::parse(unsafe { std::slice::from_raw_parts(cut, size) }).unwrap();
        for picture in cut.pictures() {
            unsafe { *distortions.add(picture.display) = 20.0 - picture.packets.len() as f64 };
        }
        0
    }
    let stream = parse(SCALABLE).unwrap();
    let packets = value(|info| vb_stream_info(Some(&stream), info)).packet_count;
    let mut gains = vec![0.0; packets];
    let status = unsafe {
        let out = gains.as_mut_ptr();
        vb_stream_measure_gains(Some(&stream), Some(decode), ptr::null_mut(), out, packets)
    };
    assert_eq!((status, gains), (VB_OK, vec![1.0; packets]));
    assert_fails(parse(&SCALABLE[..8]), VB_ERROR_CORRUPT, "byte");
    assert_fails(parse(&[0, 0, 1, 2, 0x80]), VB_ERROR_UNSUPPORTED, "data partitioning");
}

unsafe extern "C" fn likes_depth(_: *mut c_void, kept: *const u8, _: usize, out: *mut f64) -> i32 {
    unsafe { *out = -f64::from(*kept.add(1)) };
    0
}

#[test]
fn texture_and_depth_share_a_budget() {
    let mut tracks = handle(|out| vb_tracks_new(out));
    let picture = VbTrackPicture { base_bytes: 1000, temporal_id: 0, packet_count: 3 };
    let mut add = |component, gains: &[f64]| {
        let packets: Vec<_> = gains.iter().map(|&gain| VbPacket { bytes: 500, gain }).collect();
        let (first, count) = (packets.as_ptr(), packets.len());
        unsafe { vb_tracks_add(Some(&mut tracks), component, &picture, 1, first, count) }
    };
    assert_fails::<()>(Err(add(VB_DEPTH, &[1.0])), VB_ERROR_ARGUMENT, "must be 3");
    assert_eq!([add(VB_TEXTURE, &[9.0, 5.0, 1.0]), add(VB_DEPTH, &[8.0, 2.0, 0.5])], [VB_OK; 2]);

    let cut = |split, budget, judge: VbJudgeCallback| truncate(&tracks, split, budget, judge, 2);
    assert_eq!(cut(VB_SPLIT_MERGED, 3700, None), Ok((vec![2, 1], 3500)));
    assert_eq!(cut(VB_SPLIT_CLOSED_FORM, 3700, None), Ok((vec![2, 1], 3500)));
    assert_eq!(cut(VB_SPLIT_FIXED_RATIO, 3700, None), Ok((vec![3, 0], 3500)));
    assert_eq!(cut(VB_SPLIT_CLOSED_FORM, 4200, None), Ok((vec![3, 1], 4000)));
    assert_eq!(cut(VB_SPLIT_FULL_SEARCH, 4200, Some(likes_depth)), Ok((vec![2, 2], 4000)));
    assert_fails(cut(VB_SPLIT_FULL_SEARCH, 3700, None), VB_ERROR_NULL, "judge");
    assert_fails(cut(VB_SPLIT_MERGED, 1999, None), VB_ERROR_BUDGET, "2000 bytes");
    assert_fails(truncate(&tracks, VB_SPLIT_MERGED, 3700, None, 3), VB_ERROR_ARGUMENT, "must be 2");
}
