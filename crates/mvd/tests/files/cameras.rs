use mvd::{Cameras, ViewId};
use proptest::prelude::*;

use crate::assert_refused;

const ROW: &str = "3 0 9 1000.5 -2.25 512 10 100";

fn parse(text: &str) -> mvd::Result<Cameras> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, text).unwrap();
    Cameras::read(&file)
}

#[test]
fn rows_apply_to_their_frames() {
    let cameras =
        parse("1 2 2 1000 7 0 10 100\n1 0 1 1000 5 0 10 100\n1 4 9 1000 9 0 10 100").unwrap();
    let positions = [0, 1, 2, 3, 9, 10]
        .map(|frame| cameras.get(ViewId(1), frame).map(|camera| camera.position));
    assert_eq!(positions, [Some(5.0), Some(5.0), Some(7.0), None, Some(9.0), None]);
    assert_eq!(cameras.frames_covered(ViewId(1)), 3);
    assert_eq!(cameras.get(ViewId(2), 0), None);
    assert_eq!(cameras.truncated(3).get(ViewId(1), 4), None);
}

#[test]
fn disparity_follows_the_formula_with_either_sign_of_z() {
    for (text, sign) in [
        ("1 1000 0 500 10 100\n2 1000 1 503 10 100", -1.0),
        ("1 1000 0 500 -10 -100\n2 1000 1 503 -10 -100", 1.0),
    ] {
        let cameras = parse(text).unwrap();
        let [from, to] = [1, 2].map(|id| cameras.get(ViewId(id), 12_345).unwrap());
        for (fraction, depth, pixels) in [(1.0, 255, 100.0), (1.0, 0, 10.0), (0.25, 85, 10.0)] {
            let found = from.disparity_to(&from.towards(&to, fraction)).at(depth);
            assert!((found - (sign * pixels + 3.0 * fraction)).abs() < 1e-9, "{found}");
        }
        assert_eq!(from.rightward_position() > to.rightward_position(), sign > 0.0);
    }
}

#[test]
fn spreadsheets_and_typing_make_no_difference() {
    for text in [
        "My rig 2\nview first last F P C near far\n\n3\t0\t9\t1000.5\t-2.25\t512\t10\t100 # centre\n",
        "3;0;9;1000,5;-2,25;512;10;100\n;;;;;;;\n",
        "3 0 9 1000,5 -2,25 512 10 100",
        "3,0,9,1000.5,-2.25,512,10,100\n,,,,,,,\n",
        "zfar;ZNEAR;c_shift;Position;FocalLength;Rig;EndFrame;StartFrame;ViewNum\n100;10;512;-2,25;1000,5;7;9;0;3",
        "ViewNum,StartFrame,EndFrame,FocalLength,Position,CShift,ZNear,ZFar,Note\n3,0,9,1000.5,-2.25,512,10,100,the 2 of us",
        "3, 0, 9, 1000.5, -2.25, 512, 1e1, 100.0",
        "3 0 9 1000.5 -2.25 512 10 100\n3 0 9 1000.5 -2.25 512 10 100",
    ] {
        assert_eq!(parse(text).unwrap(), parse(ROW).unwrap(), "{text}");
    }
}

#[test]
fn short_rows_and_fractions_place_the_views_that_are_only_synthesized() {
    let header = "#ViewNum StartFrame EndFrame FocalLength Position CShift ZNear ZFar\n";
    let rows = "1 0 9 1000 0 512 10 100\n1.1 0 9 1000 3 513\n2 0 4 1000 5 514\n2 5 9 1000 6 514\n\
                3 0 9 1000 10 512 10 100";
    for text in [rows.to_owned(), format!("{header}{rows}")] {
        let cameras = parse(&text).unwrap();
        let at = |at, frame| cameras.viewpoint(&[ViewId(1), ViewId(3)], at, frame).unwrap().camera;
        assert_eq!(at(1.1, 0), mvd::Camera::new(1000.0, 3.0, 513.0, 10.0, 100.0));
        assert_eq!([at(1.0, 0), at(2.0, 5), at(2.5, 0)].map(|it| it.position), [0.0, 6.0, 7.5]);
        let copy = tempfile::NamedTempFile::new().unwrap();
        cameras.write(&copy).unwrap();
        assert_eq!(Cameras::read(&copy).unwrap(), cameras);
        assert_eq!(serde_json::from_value::<Cameras>(serde_json::json!(cameras)).unwrap(), cameras);
    }
    assert_refused(parse("1 0 9 1000 0 512"), &["line 1", "no ZNear and ZFar"]);
}

#[test]
fn bad_rows_are_named() {
    for (row, word) in [
        ("4 0 9 1000 0 512 10", "7 values"),
        ("4 0 9 1000 x 512 10 100", "Position is `x`"),
        ("-4 0 9 1000 0 512 10 100", "ViewNum"),
        ("4 9 0 1000 0 512 10 100", "EndFrame"),
        ("4 0 9 0 0 512 10 100", "FocalLength"),
        ("4 0 9 1000 nan 512 10 100", "finite"),
        ("4 0 9 1000 0 512 100 10", "swap"),
        ("4 0 9 1000 0 512 -10 100", "both"),
        ("4 0 9 1000 0 512 1e-320 100", "ZNear"),
        ("3 9 12 1000 0 512 10 100", "differ on frame 9"),
        ("4 0 9 1000.5 0 512 2,289 213500", "thousands"),
    ] {
        assert_refused(parse(&format!("{ROW}\n{row}")), &["line 2", word]);
    }
    let header = "ViewNum,StartFrame,EndFrame,FocalLength,Position,CShift,ZNear,ZFar";
    assert_refused(
        parse(&format!("{header}\n3,5,9,1000,2,512,,")),
        &["6 values under a header of 8"],
    );
    assert_refused(parse("# nothing\n"), &["no camera rows"]);
    assert_refused(parse("param_cam0\n1000 0 512\n0 1000 384\n0 0 1\n"), &["VSRS"]);
}

#[test]
#[ignore = "needs ../shared"]
fn published_files_are_read_and_written_back_exactly() {
    let shared = crate::folder::shared("cameras");
    let files =
        |folder| std::fs::read_dir(shared.join(folder)).unwrap().map(|entry| entry.unwrap().path());
    let copy = tempfile::NamedTempFile::new().unwrap();
    for path in files("htm") {
        let cameras = Cameras::read(path).unwrap();
        cameras.write(&copy).unwrap();
        assert_eq!(Cameras::read(&copy).unwrap(), cameras);
    }
    let moving = Cameras::read(shared.join("htm/cam_gtfly.cfg")).unwrap();
    assert_eq!(moving.frames_covered(ViewId(9)), 250);
    assert_eq!(moving.get(ViewId(1), 7).unwrap().z_far, 1_259_000.0);
    files("vsrs").for_each(|path| assert_refused(Cameras::read(path), &["VSRS"]));
}

proptest! {
    #![proptest_config(crate::seeded())]
    #[test]
    fn any_text_gives_cameras_or_blames_the_input(text in "(([0-9]{1,2}|-1|1e300|4294967295|,|x) ){5,9}\n.{0,20}") {
        prop_assert!(parse(&text).err().is_none_or(|error| error.is_bad_input()));
    }
}
