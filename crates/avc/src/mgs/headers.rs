//! The units that annex G adds: prefixes, subset sequence parameter sets and quality slices.

use h264_reader::rbsp::{BitRead, BitReader};

use crate::PictureKind;
use crate::error::{Fault, refuse, require};
use crate::headers::parameters::Sequence;
use crate::headers::slice::{Key, SliceHeader};
use crate::headers::{Bits, nal};
use crate::syntax::residual::Band;

pub(crate) const PREFIX: u8 = 14;
pub(crate) const SUBSET_SEQUENCE_SET: u8 = 15;
pub(crate) const QUALITY_SLICE: u8 = 20;

/// Checks that a subset sequence parameter set repeats the `base` layer's, but for profile and
/// level, and then asks for nothing that we lack. h264-reader 0.9 misreads the extension.
pub(crate) fn check_subset_sequence([base, subset]: &[Vec<u8>; 2]) -> Result<(), Fault> {
    require(!subset.is_empty(), "its subset sequence parameter set is missing")?;
    let [mut base, mut subset] =
        [base, subset].map(|set| BitReader::new(set.get(3..).unwrap_or(&[])));
    while base.has_more_rbsp_data("a parameter set")? {
        let differs = base.read_bit("a parameter set")? != subset.read_bit("a parameter set")?;
        refuse(differs, "quality layers with other sequence parameters than their base")?;
    }
    let extension: u8 = subset.read_var(8, "the SVC extension")?;
    refuse(extension & 0x60 != 0, "spatial layers")?;
    refuse(extension & 2 != 0, "prediction of levels between layers")?;
    refuse(extension & 1 != 0, "quality slices without a band")
}

/// The three bytes that SVC adds to a NAL header.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Extension {
    pub(crate) is_idr: bool,
    pub(crate) quality: u8,
    /// `use_ref_base_pic_flag`.
    pub(crate) uses_base: bool,
}

impl Extension {
    /// `priority_id` is left at 0. So is `temporal_id`, as no picture may be dropped.
    fn write(self, bits: &mut Bits) {
        bits.flag(true); // SVC, not MVC
        bits.flag(self.is_idr);
        bits.fixed(6, 0); // priority_id
        bits.flag(self.quality == 0); // no_inter_layer_pred_flag
        bits.fixed(7, self.quality.into()); // dependency_id 0
        bits.fixed(3, 0); // temporal_id
        bits.flag(self.uses_base);
        bits.fixed(4, 0b0111); // not discardable, shown, reserved
    }

    /// Reads the start of `payload`, and returns the rest too.
    pub(crate) fn read(payload: &[u8]) -> Result<(Self, &[u8]), Fault> {
        let [first, layer, flags, rest @ ..] = payload else {
            return Err(Fault::damaged("its SVC header ends early"));
        };
        refuse(first & 0x80 == 0, "multiview coding")?;
        refuse(layer & 0x70 != 0, "spatial or coarse-grain layers")?;
        refuse(flags & 4 == 0, "pictures that are not shown")?;
        let quality = layer & 15;
        require((layer & 0x80 != 0) == (quality == 0), "its quality_id does not fit its flags")?;
        Ok((Self { is_idr: first & 0x40 != 0, quality, uses_base: flags & 0x10 != 0 }, rest))
    }
}

/// Appends the unit that goes before a base slice.
pub(crate) fn write_prefix(stream: &mut Vec<u8>, header: &SliceHeader) {
    let mut bits = Bits::default();
    let is_key = header.key.is_some();
    Extension { is_idr: header.idr.is_some(), quality: 0, uses_base: is_key }.write(&mut bits);
    if !header.is_reference {
        return nal::write(stream, PREFIX, false, &bits.align());
    }
    bits.flag(is_key); // store_ref_base_pic_flag
    if let Some(Key { replaces: Some(age) }) = header.key {
        bits.flag(true);
        [1, age - 1, 0].into_iter().for_each(|value| bits.unsigned(value));
    }
    bits.flag(false); // no further extension
    nal::write(stream, PREFIX, true, &bits.finish());
}

/// Whether a prefix makes its picture a key picture.
pub(crate) fn read_prefix(payload: &[u8], is_reference: bool) -> Result<bool, Fault> {
    let (extension, rest) = Extension::read(payload)?;
    require(extension.quality == 0, "a prefix has a quality_id")?;
    let stores_base = is_reference && rest.first().is_some_and(|&byte| byte >= 0x80);
    let is_half_key = extension.uses_base != stores_base && !extension.is_idr;
    refuse(is_half_key, "base pictures outside key pictures")?;
    Ok(stores_base)
}

/// The fields from `slice_skip_flag` to `default_residual_prediction_flag`: every macroblock takes
/// its mode and its residual from the layer below.
const INHERITS_ALL: (u32, u32) = (5, 0b00101);

/// A quality slice. `header` is the base slice's, with this slice's QP and table.
pub(crate) fn quality_slice(
    (header, sequence): (&SliceHeader, &Sequence),
    (quality, band): (u8, Band),
    data: &[u8],
) -> Vec<u8> {
    let (mut bits, mut unit) = (Bits::default(), Vec::new());
    let (is_idr, uses_base) = (header.idr.is_some(), header.key.is_some());
    Extension { is_idr, quality, uses_base }.write(&mut bits);
    header.write_picture(&mut bits, sequence);
    header.write_coding(&mut bits);
    bits.fixed(INHERITS_ALL.0, INHERITS_ALL.1);
    bits.fixed(4, band.start as u32);
    bits.fixed(4, band.end as u32 - 1);
    nal::write(&mut unit, QUALITY_SLICE, header.is_reference, &[&bits.align(), data].concat());
    unit
}

/// Reads what follows the extension, and returns the slice's data too.
pub(crate) fn read_quality_header<'a>(
    payload: &'a [u8],
    (base, sequence): (&SliceHeader, &Sequence),
) -> Result<(SliceHeader, Band, &'a [u8]), Fault> {
    let mut source = BitReader::new(payload);
    let same_sets = |id| {
        refuse(id != base.set.id, "quality slices with their own picture parameter set")?;
        Ok((*sequence, base.set))
    };
    let role = (base.idr.is_some(), base.is_reference);
    let (own, _) = SliceHeader::read_picture(&mut source, role, same_sets)?;
    let picture = |header: &SliceHeader| (header.frame_number, header.idr, header.order);
    require(picture(&own) == picture(base), "the base slice of its picture is missing")?;
    refuse(own.kind != base.kind, "quality slices of another type than their base")?;
    let is_single_loop = base.kind == PictureKind::I || base.set.constrains_intra;
    require(is_single_loop, "its base layer lacks constrained intra prediction")?;

    let mut header = base.clone();
    header.read_coding(&mut source)?;
    let flags: u32 = source.read_var(INHERITS_ALL.0, "the prediction flags")?;
    refuse(flags != INHERITS_ALL.1, "modes or vectors in a quality slice")?;
    let [start, last] = [(); 2].map(|()| source.read_var::<u8>(4, "the band").map(usize::from));
    let band = Band { start: start?, end: last? + 1 };
    refuse(band.start >= band.end, "quality slices without coefficients")?;
    Ok((header, band, SliceHeader::data_after(source)?))
}
