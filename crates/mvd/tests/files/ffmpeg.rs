//! Files that ffmpeg wrote, whether we read them or it does.

use mvd::{Scene, Size};

use crate::assert_refused;
use crate::folder::{Folder, depth, exif, texture, words};

const SIZE: Size = Size::new(64, 48);
const FRAMES: usize = 12;

/// Each frame is unlike all others, and has every level.
fn levels(frame: usize) -> Vec<u8> {
    (0..SIZE.area()).map(|index| (index + 5 * frame) as u8).collect()
}

/// With those levels as the luma of `gray.y4m` and `yuv.y4m`.
fn folder() -> Folder {
    let folder = Folder::new();
    folder.y4m("gray.y4m", SIZE, "Cmono", (0..FRAMES).map(levels));
    let with_chroma = |frame| [levels(frame), vec![128; SIZE.area() / 2]].concat();
    folder.y4m("yuv.y4m", SIZE, "C420", (0..FRAMES).map(with_chroma));
    folder
}

#[track_caller]
fn assert_depth_is_exact(scene: &Scene, what: &str) {
    assert_eq!(scene.frames(), FRAMES, "{what}");
    assert!((0..FRAMES).all(|frame| depth(scene, frame).data() == levels(frame)), "{what}");
}

#[test]
#[ignore = "needs ffmpeg"]
fn depth_keeps_its_range_in_any_file() {
    let folder = folder();
    for (arguments, name) in [
        ("yuv.y4m -qp 0", "untagged.mp4"),
        ("yuv.y4m -qp 0 -color_range tv", "limited.mp4"),
        ("yuv.y4m -qp 0 -vf setparams=range=pc", "full.mov"),
        ("yuv.y4m -qp 0 -pix_fmt yuv420p10le", "ten.mkv"),
        ("yuv.y4m -c:v rawvideo -pix_fmt nv12", "nv12.nut"),
        ("yuv.y4m -c:v rawvideo -pix_fmt uyvy422", "packed.avi"),
        ("yuv.y4m -c:v ffv1 -pix_fmt yuva420p", "alpha.mkv"),
        ("gray.y4m -c:v ffv1", "gray.mkv"),
        ("gray.y4m -c:v ffv1 -pix_fmt gray16le", "wide.mkv"),
        ("gray.y4m -c:v png -pix_fmt rgb24", "rgb.mov"),
        ("gray.y4m -strict -1 -pix_fmt gray16le", "wide.y4m"),
        ("gray.y4m", "a%d.png"),
        ("gray.y4m -pix_fmt rgba", "b%03d.png"),
        ("gray.y4m -pix_fmt gray16be", "c%d.png"),
        ("gray.y4m -pix_fmt gray16le", "d%d.tif"),
    ] {
        folder.ffmpeg(&format!("-i {arguments} {name}"));
        assert_depth_is_exact(&folder.open("", "yuv.y4m", name).unwrap(), name);
    }
}

#[test]
#[ignore = "needs ffmpeg"]
fn no_frame_of_a_varying_rate_is_dropped_or_repeated() {
    let folder = folder();
    for name in ["uneven.mkv", "uneven.mp4"] {
        let times = "settb=1/1000,setpts=N*2+gt(N\\,3)*700+gt(N\\,8)*90";
        let every_frame = mvd::ffmpeg_every_frame().join(" ");
        folder.ffmpeg(&format!(
            "-i yuv.y4m -vf {times} {every_frame} -enc_time_base 1/1000 -qp 0 {name}"
        ));
        assert_depth_is_exact(&folder.open("", "yuv.y4m", name).unwrap(), name);
    }
}

#[test]
#[ignore = "needs ffmpeg"]
fn distances_keep_their_16_bits() {
    let folder = folder();
    let millimetres = |frame| words(levels(frame).into_iter().map(|it| 1000 + u16::from(it)));
    folder.y4m("d.y4m", SIZE, "Cmono16", (0..FRAMES).map(millimetres));
    let open = |name| folder.open("depth_kind = 'metric'", "yuv.y4m", name).unwrap();
    for (arguments, name) in [("-c:v ffv1", "d.mkv"), ("", "%d.png"), ("", "%d.pgm")] {
        folder.ffmpeg(&format!("-i d.y4m {arguments} {name}"));
        assert_eq!(open(name).camera(0, 0), open("d.y4m").camera(0, 0), "{name}");
        assert_eq!(depth(&open(name), 7), depth(&open("d.y4m"), 7), "{name}");
    }
}

#[test]
#[ignore = "needs ffmpeg"]
fn colour_is_converted_as_ffmpeg_does() {
    let folder = folder();
    let source = "-f lavfi -i testsrc=s=64x48,gblur=sigma=2 -frames:v 12";
    for (arguments, name) in [
        ("-pix_fmt rgb24", "a%d.png"),
        ("-pix_fmt rgb48be", "b%d.png"),
        ("-pix_fmt yuv444p", "c.y4m"),
        ("-pix_fmt yuv422p10le -strict -1", "d.y4m"),
        ("-pix_fmt yuv420p -r 24000/1001", "e.mp4"),
    ] {
        folder.ffmpeg(&format!("{source} {arguments} {name}"));
        folder
            .ffmpeg(&format!("-i {name} -sws_flags area+accurate_rnd -pix_fmt yuv420p theirs.y4m"));
        let scenes = [name, "theirs.y4m"].map(|it| folder.open("", it, "gray.y4m").unwrap());
        let [ours, theirs] = scenes.each_ref().map(|scene| {
            let (luma, chroma) = texture(scene, 11).into_planes();
            [luma]
                .into_iter()
                .chain(chroma.unwrap())
                .flat_map(|it| it.into_vec())
                .collect::<Vec<_>>()
        });
        let worst = ours.iter().zip(theirs).map(|(a, b)| a.abs_diff(b)).max();
        assert!(worst <= Some(2), "{name}: {worst:?}");
    }
    assert_eq!(folder.open("", "e.mp4", "gray.y4m").unwrap().fps().to_string(), "24000/1001");
    assert_refused(folder.open("", "yuv.y4m", "a%d.png"), &["is coloured"]);
}

#[test]
#[ignore = "needs ffmpeg"]
fn a_damaged_or_short_video_is_refused() {
    let folder = folder();
    folder.ffmpeg("-i yuv.y4m -qp 0 -frames:v 11 short.mp4");
    assert_refused(folder.open("", "yuv.y4m", "short.mp4"), &["short.mp4", "equally long"]);
    folder.ffmpeg("-i yuv.y4m -c:v ffv1 whole.mkv");
    let whole = folder.read("whole.mkv");
    folder.write("cut.mkv", &whole[..whole.len() * 2 / 3]);
    assert_refused(folder.open("", "cut.mkv", "cut.mkv"), &["cut.mkv", "damaged"]);
    folder.ffmpeg("-i yuv.y4m -qp 10 -g 1 scratched.mp4");
    let mut scratched = folder.read("scratched.mp4");
    let middle = scratched.len() / 2;
    scratched[middle..middle + 60].fill(0);
    folder.write("scratched.mp4", scratched);
    assert_refused(folder.open("", "scratched.mp4", "gray.y4m"), &["scratched.mp4", "damaged"]);
    folder.write("text.mp4", "no video");
    assert_refused(folder.open("", "text.mp4", "gray.y4m"), &["text.mp4", "ffprobe failed"]);
}

#[test]
#[ignore = "needs ffmpeg"]
fn a_clip_cut_from_open_groups_is_whole_whatever_ffmpeg_says() {
    let folder = Folder::new();
    let open_groups = "-x264-params keyint=12:open-gop=1:scenecut=0:b-adapt=0";
    folder.ffmpeg(&format!(
        "-f lavfi -i testsrc=s=64x48:r=30:d=1.6 -pix_fmt yuv420p {open_groups} whole.mp4"
    ));
    folder.ffmpeg("-ss 0.5 -i whole.mp4 -c copy cut.mp4");
    let [whole, cut] =
        ["whole.mp4", "cut.mp4"].map(|it| folder.open("colour_map = 'gray'", it, it).unwrap());
    assert_eq!((cut.frames(), cut.times()), (33, None));
    assert_eq!(texture(&cut, 0), texture(&whole, 15));
}

#[test]
#[ignore = "needs ffmpeg"]
fn depth_is_found_in_another_track_or_in_alpha() {
    let folder = folder();
    let colour = "-f lavfi -t 0.4 -i color=red:s=64x48:r=30";
    folder.ffmpeg(&format!("{colour} -i gray.y4m -map 0 -map 1 -c:v ffv1 two.mkv"));
    let scene = folder.open("", "two.mkv", "two.mkv").unwrap();
    assert_depth_is_exact(&scene, "the gray track");
    assert!(scene.conversions()[1].to_string().contains("video track 1"));

    folder.ffmpeg(&format!("{colour} -i yuv.y4m -map 0 -map 0 -map 1 -c:v ffv1 three.mkv"));
    assert_refused(
        folder.open("", "three.mkv", "three.mkv"),
        &["2 (64x48 yuv420p)", "`depth_track`"],
    );
    assert_depth_is_exact(
        &folder.open("depth_track = 2", "three.mkv", "three.mkv").unwrap(),
        "track 2",
    );

    folder.ffmpeg("-i yuv.y4m -i gray.y4m -lavfi [0]vflip[c];[c][1]alphamerge -c:v ffv1 alpha.mkv");
    assert_depth_is_exact(
        &folder.open("depth_channel = 'A'", "alpha.mkv", "alpha.mkv").unwrap(),
        "alpha",
    );
}

#[test]
#[ignore = "needs ffmpeg"]
fn images_that_ffmpeg_wrote_are_read_as_it_reads_them() {
    let folder = folder();
    for name in ["a%d.pam", "b%d.bmp", "c%d.tga"] {
        folder.ffmpeg(&format!("-i gray.y4m -pix_fmt rgb24 {name}"));
        assert_depth_is_exact(&folder.open("", "yuv.y4m", name).unwrap(), name);
    }
    folder.ffmpeg("-f lavfi -i testsrc=s=61x45 -frames:v 1 -pix_fmt yuvj420p stored.jpg");
    let stored = folder.read("stored.jpg");
    let block = [b"\xff\xe1\0\x22Exif\0\0", &exif(6)[..]].concat();
    folder.write("phone.jpg", [&stored[..2], &block, &stored[2..]].concat());
    folder.ffmpeg("-i stored.jpg -vf transpose=clock -strict -1 upright.y4m");
    let [ours, theirs] = ["phone.jpg", "upright.y4m"]
        .map(|it| texture(&folder.open("colour_map = 'gray'", it, "upright.y4m").unwrap(), 0));
    assert_eq!(ours.size(), Size::new(45, 61));
    assert!(ours.luma().data().iter().zip(theirs.luma().data()).all(|(a, b)| a.abs_diff(*b) <= 2));
    folder.write("cut.jpg", &stored[..stored.len() * 3 / 4]);
    assert_refused(folder.open("", "cut.jpg", "cut.jpg"), &["not a whole JPEG"]);
}
