//! NumPy's arrays and archives.

use std::io::Write;

use crate::assert_refused;
use crate::folder::{Folder, METRIC, RAMP, distances};

/// Of version 1.0, as NumPy's documentation describes it.
fn npy(descr: &str, order: &str, shape: &str, body: impl IntoIterator<Item = u8>) -> Vec<u8> {
    let header = format!("{{'descr': '{descr}', 'fortran_order': {order}, 'shape': ({shape}), }}");
    let start = [&b"\x93NUMPY\x01\0\x76\0"[..], format!("{header:117}\n").as_bytes()].concat();
    start.into_iter().chain(body).collect()
}

fn floats(shape: &str, samples: Vec<f32>) -> Vec<u8> {
    npy("<f4", "False", shape, samples.into_iter().flat_map(f32::to_le_bytes))
}

fn npz(arrays: &[(&str, Vec<u8>)]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    for (name, array) in arrays {
        archive
            .start_file(format!("{name}.npy"), zip::write::SimpleFileOptions::default())
            .unwrap();
        archive.write_all(array).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

fn all_frames() -> Vec<f32> {
    (0..3).flat_map(distances).collect()
}

#[test]
fn arrays_of_any_type_order_and_shape_hold_the_same_distances() {
    let (folder, all) = (Folder::for_distances(3), all_frames());
    let frames_first =
        (0..all.len()).map(|at| all[at % 3 * RAMP.area() + at / 3 % 6 * 9 + at / 18]);
    for array in [
        floats("3, 6, 9", all.clone()),
        floats("3, 1, 6, 9", all.clone()),
        floats("3, 6, 9, 3", all.iter().flat_map(|&it| [it; 3]).collect()),
        npy(">f8", "False", "3, 6, 9, 1", all.iter().flat_map(|&it| f64::from(it).to_be_bytes())),
        npy("<i8", "False", "3L, 6L, 9L", all.iter().flat_map(|&it| (it as i64).to_le_bytes())),
        npy("|u1", "True", "3, 6, 9", frames_first.map(|it| it as u8)),
    ] {
        folder.write("d.npy", array);
        folder.assert_distances("", "d.npy");
    }
    for (array, word) in [
        (floats("4, 6, 9", all.clone()), "ends in frame 3"),
        (floats("162,", all), "shape [162]"),
        (npy("|O", "False", "6, 9", []), "type |O"),
        (floats("99999999999, 99999999999", vec![]), "shape"),
    ] {
        folder.write("d.npy", array);
        assert_refused(folder.open(METRIC, "d.npy", "d.npy"), &[word]);
    }
}

#[test]
fn the_depth_in_an_archive_is_found_or_named() {
    let (folder, wanted) = (Folder::for_distances(3), floats("3, 6, 9", all_frames()));
    let (other, matrices) = (floats("3, 6, 9", vec![1.0; 162]), floats("3, 3, 3", vec![1.0; 27]));
    let frame = |frame| floats("6, 9", distances(frame));
    for arrays in [
        vec![("intrinsics", matrices), ("arr_0", wanted.clone())],
        vec![("depth_conf", other.clone()), ("depths", wanted.clone())],
        vec![("arr_10", frame(2)), ("arr_8", frame(0)), ("arr_9", frame(1))],
    ] {
        folder.write("d.npz", npz(&arrays));
        folder.assert_distances("", "d.npz");
    }
    folder.write("d.npz", npz(&[("a", other), ("b", wanted)]));
    assert_refused(folder.open(METRIC, "t.y4m", "d.npz"), &["a, b", "`depth_channel`"]);
    folder.assert_distances("depth_channel = 'b'", "d.npz");
}

#[test]
fn every_form_may_be_one_file_for_each_frame() {
    let folder = Folder::for_distances(3);
    for frame in 0..3 {
        let (array, bytes) =
            (floats("6, 9", distances(frame)), distances(frame).into_iter().map(|it| it as u8));
        folder.write(&format!("npz/{frame}.npz"), npz(&[("depth", array.clone())]));
        folder.write(&format!("npy/{frame}.npy"), &array);
        folder.write(&format!("raw/{frame}.depth"), &array[128..]);
        folder.write(&format!("gray/{frame}.raw"), bytes.clone().collect::<Vec<_>>());
        folder.y4m(&format!("y4m/{frame}.y4m"), RAMP, "Cmono", [bytes.collect()]);
    }
    folder.write("npy/.DS_Store", "Finder's");
    folder.write("npy/Thumbs.db", "Explorer's");
    for name in ["npz", "npy", "npy/%d.npy", "gray", "y4m"] {
        folder.assert_distances("", name);
    }
    folder.assert_distances("width = 9\ndepth_format = 'grayf32le'", "raw/*.depth");
}
