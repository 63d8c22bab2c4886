//! Between a scene's pictures and the codec's frames, whose sides are even.

use std::borrow::{Borrow, Cow};

use avc::FrameRef;
use mvd::{Picture, Plane, Size};

use crate::Kind;

pub(super) fn coded_size(size: Size) -> Size {
    Size::new(size.width.next_multiple_of(2), size.height.next_multiple_of(2))
}

/// Repeats the last column and row of an odd plane. Chroma already covers them.
fn padded(luma: &Plane) -> Cow<'_, Plane> {
    let size = coded_size(luma.size());
    if size == luma.size() {
        return Cow::Borrowed(luma);
    }
    Cow::Owned(Plane::from_fn(size, |x, y| {
        luma.row(y.min(luma.height() - 1))[x.min(luma.width() - 1)]
    }))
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

/// The picture of `size` that a frame of its [`coded_size`] holds.
pub(super) fn picture(frame: avc::Frame, size: Size, kind: Kind) -> mvd::Result<Picture> {
    let [luma, cb, cr] = frame.planes;
    let mut luma = Plane::from_vec(coded_size(size), luma)?;
    if luma.size() != size {
        luma = Plane::from_fn(size, |x, y| luma.row(y)[x]);
    }
    match kind {
        Kind::Texture => Picture::yuv420(
            luma,
            Plane::from_vec(size.chroma(), cb)?,
            Plane::from_vec(size.chroma(), cr)?,
        ),
        Kind::Depth => Ok(Picture::gray(luma)),
    }
}
