//! Between a scene's pictures and the codec's frames, whose sides are even.

use std::borrow::{Borrow, Cow};

use avc::FrameRef;
use mvd::{Picture, Plane, Size};

use crate::Kind;

/// Repeats the last column and row of an odd plane. Chroma already covers them.
fn padded(luma: &Plane) -> Cow<'_, Plane> {
    let size = luma.size().even();
    if size == luma.size() { Cow::Borrowed(luma) } else { Cow::Owned(luma.clone().resized(size)) }
}

/// Lends pictures to `work` as the codec takes them.
pub(super) fn lend<T>(
    pictures: &[impl Borrow<Picture>],
    work: impl FnOnce(&[FrameRef<'_>]) -> T,
) -> T {
    let lumas: Vec<_> = pictures.iter().map(|picture| padded(picture.borrow().luma())).collect();
    let frames: Vec<FrameRef<'_>> = (pictures.iter().zip(&lumas))
        .map(|(picture, luma)| match picture.borrow().chroma() {
            Some([cb, cr]) => FrameRef::new(luma.data(), cb.data(), cr.data()),
            None => FrameRef::grey(luma.data()),
        })
        .collect();
    work(&frames)
}

/// The picture of `size` that a frame with even sides holds.
pub(super) fn picture(frame: avc::Frame, size: Size, kind: Kind) -> mvd::Result<Picture> {
    let [luma, cb, cr] = frame.planes;
    let luma = Plane::from_vec(size.even(), luma)?.resized(size);
    match kind {
        Kind::Texture => Picture::yuv420(
            luma,
            Plane::from_vec(size.chroma(), cb)?,
            Plane::from_vec(size.chroma(), cr)?,
        ),
        Kind::Depth => Ok(Picture::gray(luma)),
    }
}
