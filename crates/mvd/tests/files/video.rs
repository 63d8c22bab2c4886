use std::process::Command;

use mvd::{FrameRate, Picture, PixelFormat, Plane, Size, VideoFile, VideoWriter};
use proptest::prelude::*;

use crate::assert_refused;

const NTSC: FrameRate = FrameRate::new(30_000, 1001).unwrap();

fn picture(size: Size, frame: usize) -> Picture {
    let plane =
        |size, seed: usize| Plane::from_fn(size, |x, y| (x * 7 + y * 13 + frame * 31 + seed) as u8);
    Picture::yuv420(plane(size, 0), plane(size.chroma(), 1), plane(size.chroma(), 2)).unwrap()
}

fn open_y4m(bytes: &[u8]) -> mvd::Result<Vec<Picture>> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    let video = VideoFile::y4m(&file)?;
    (0..video.frames()).map(|frame| video.reader()?.read(frame)).collect()
}

proptest! {
    #![proptest_config(crate::seeded())]
    #[test]
    fn frames_come_back_in_any_order(width in 1..20usize, height in 1..20usize, y4m: bool, gray: bool) {
        let (size, folder) = (Size::new(width, height), tempfile::tempdir()?);
        let path = folder.path().join(if y4m { "a.y4m" } else { "a.yuv" });
        let format = if gray { PixelFormat::Gray } else { PixelFormat::Yuv420 };
        let mut writer = VideoWriter::create(&path, size, format, NTSC)?;
        (0..3).try_for_each(|frame| writer.write(&picture(size, frame)))?;
        let video = if y4m { VideoFile::y4m(&path) } else { VideoFile::raw(&path, size, format) }?;
        prop_assert_eq!((video.size(), video.frames(), video.fps()), (size, 3, y4m.then_some(NTSC)));
        let mut reader = video.reader()?;
        for frame in [2, 0, 1] {
            let written = picture(size, frame);
            prop_assert_eq!(&reader.read_luma(frame)?, written.luma());
            prop_assert_eq!(reader.read(frame)?, if gray { Picture::gray(written.into_planes().0) } else { written });
        }
        assert_refused(reader.read(3), &["3 whole frames"]);
    }

    #[test]
    fn any_y4m_gives_frames_or_blames_the_input(
        text in "YUV4MPEG2( [WH]([0-3]|99999999999)| F[0-9]:[0-9]| Cmono| X.){0,6}\n(FRAME\n.{0,6}){0,2}",
    ) {
        prop_assert!(open_y4m(text.as_bytes()).err().is_none_or(|error| error.is_bad_input()));
    }
}

#[test]
fn y4m_tags_and_frame_parameters_are_accepted() {
    for tags in ["", " C420", " C420jpeg Ip A1:1", " C420paldv", " C420mpeg2 XYSCSS=420MPEG2"] {
        let frames = open_y4m(
            format!("YUV4MPEG2 W2 H2 F25:1{tags}\nFRAME Ip\nabcdefFRAME\nghijkl").as_bytes(),
        );
        assert_eq!(frames.unwrap()[1].luma().data(), b"ghij");
    }
}

#[test]
fn bad_y4m_files_are_named() {
    assert_refused(
        open_y4m(b"YUV4MPEG2 W2 H2\nFRAME\nabcdefFRAME\nghi"),
        &["truncated in frame 1"],
    );
    assert_refused(open_y4m(b"YUV4MPEG2 W2 H2\nFRAME\nabcdefgFRAME\nghijkl"), &["FRAME marker"]);
    assert_refused(open_y4m(b"YUV4MPEG2 W2 H2 C444alpha\n"), &["C444alpha", "ffmpeg"]);
    assert_refused(open_y4m(b"YUV4MPEG2 W2 H2 Cmono16\n"), &["gray16le"]);
    assert_refused(open_y4m(b"YUV4MPEG2 W99999999999 H99999999999\n"), &["16384"]);
    assert_refused(open_y4m(b"YUV4MPEG2 W2 H2 W99999999999 H99999999999\n"), &["16384"]);
    assert_refused(open_y4m(b"plain bytes"), &["header"]);
}

#[test]
fn a_failed_write_does_not_blame_the_input() {
    let path = tempfile::tempdir().unwrap().path().join("gone/a.yuv");
    let error = VideoWriter::create(path, Size::new(2, 2), PixelFormat::Gray, NTSC).err().unwrap();
    assert!(!error.is_bad_input(), "{error}");
}

#[test]
#[ignore = "needs ffmpeg"]
fn ffmpeg_reads_our_y4m_and_we_read_its() {
    let (size, folder) = (Size::new(33, 17), tempfile::tempdir().unwrap());
    let [ours, theirs] = ["ours.y4m", "theirs.y4m"].map(|name| folder.path().join(name));
    let mut writer = VideoWriter::create(&ours, size, PixelFormat::Yuv420, NTSC).unwrap();
    (0..3).for_each(|frame| writer.write(&picture(size, frame)).unwrap());
    assert!(
        Command::new("ffmpeg")
            .args(["-v", "error", "-i"])
            .args([&ours, &theirs])
            .status()
            .unwrap()
            .success()
    );
    let video = VideoFile::y4m(theirs).unwrap();
    assert_eq!((video.frames(), video.fps()), (3, Some(NTSC)));
    assert_eq!(video.reader().unwrap().read(2).unwrap(), picture(size, 2));
}
