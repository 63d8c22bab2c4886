//! The slice header (section 7.3.3). A picture is one slice.

use h264_reader::rbsp::{BitRead, BitReader};

use super::Bits;
use super::parameters::{PictureSet, Sequence};
use crate::PictureKind;
use crate::cabac::INTRA_TABLE;
use crate::error::{Fault, refuse, require};
use crate::predict::inter::Scaling;
use crate::syntax::SliceSyntax;

/// How one reference list differs from the default.
#[derive(Clone, Debug, Default)]
pub(crate) struct ListHeader {
    /// For each entry, the weights of Y, Cb and Cr.
    pub(crate) weights: Vec<[Scaling; 3]>,
    /// The list's first entries, each as a step in frame number from the one before.
    pub(crate) steps: Vec<i32>,
}

/// What makes a picture a key picture of a scalable stream.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Key {
    /// The age in frame numbers of the key picture whose base layer this one's replaces.
    pub(crate) replaces: Option<u32>,
}

#[derive(Clone, Debug)]
pub(crate) struct SliceHeader {
    pub(crate) kind: PictureKind,
    pub(crate) set: PictureSet,
    pub(crate) frame_number: u32,
    /// `idr_pic_id`, in an IDR picture.
    pub(crate) idr: Option<u32>,
    /// The picture order count; only its low bits are sent.
    pub(crate) order: u32,
    pub(crate) is_reference: bool,
    pub(crate) lists: [ListHeader; 2],
    /// The references to drop after this picture, by age in frame numbers. Where there is none,
    /// the oldest goes if the buffer is full.
    pub(crate) forget: Vec<u32>,
    /// The row of initial probabilities.
    pub(crate) table: u8,
    pub(crate) qp: u8,
    /// The filter's two offsets, or `None` if it is off.
    pub(crate) deblock: Option<[i8; 2]>,
    /// Set in a key picture of a scalable stream. It is sent in the prefix.
    pub(crate) key: Option<Key>,
}

const KINDS: [PictureKind; 3] = [PictureKind::P, PictureKind::B, PictureKind::I];

type Source<'a> = BitReader<&'a [u8]>;

impl SliceHeader {
    pub(crate) fn syntax(&self) -> SliceSyntax {
        let references = self.lists.each_ref().map(|list| list.weights.len());
        let PictureSet { allows_transform8, constrains_intra, .. } = self.set;
        SliceSyntax { kind: self.kind, references, allows_transform8, constrains_intra, band: None }
    }

    fn list_count(&self) -> usize {
        match self.kind {
            PictureKind::I => 0,
            PictureKind::P => 1,
            PictureKind::B => 2,
        }
    }

    fn sends_weights(&self) -> bool {
        self.list_count().checked_sub(1).is_some_and(|kind| self.set.weighted[kind])
    }

    /// The opening fields, which say what picture a slice belongs to.
    pub(crate) fn write_picture(&self, bits: &mut Bits, sequence: &Sequence) {
        bits.unsigned(0); // first_mb_in_slice
        bits.unsigned(KINDS.iter().take_while(|&&kind| kind != self.kind).count() as u32);
        bits.unsigned(self.set.id);
        bits.fixed(sequence.frame_number_bits, self.frame_number);
        self.idr.iter().for_each(|&id| bits.unsigned(id));
        bits.fixed(sequence.order_bits.unwrap_or(0), self.order);
    }

    pub(crate) fn write(&self, sequence: &Sequence) -> Vec<u8> {
        let mut bits = Bits::default();
        self.write_picture(&mut bits, sequence);
        if self.kind == PictureKind::B {
            bits.flag(true); // spatial direct prediction
        }
        if self.kind != PictureKind::I {
            self.write_lists(&mut bits);
        }
        if self.idr.is_some() {
            bits.fixed(2, 0); // earlier pictures are shown, and this one is short-term
        } else if self.is_reference {
            bits.flag(!self.forget.is_empty());
            for age in &self.forget {
                bits.unsigned(1);
                bits.unsigned(age - 1);
            }
            if !self.forget.is_empty() {
                bits.unsigned(0);
            }
        }
        self.write_coding(&mut bits);
        bits.align()
    }

    /// The closing fields: the table, the QP and the filter.
    pub(crate) fn write_coding(&self, bits: &mut Bits) {
        if self.kind != PictureKind::I {
            bits.unsigned(self.table.into());
        }
        bits.signed(i32::from(self.qp) - self.set.initial_qp);
        bits.unsigned(self.deblock.is_none().into());
        self.deblock.iter().flatten().for_each(|&offset| bits.signed(offset.into()));
    }

    pub(crate) fn write_lists(&self, bits: &mut Bits) {
        let lists = &self.lists[..self.list_count()];
        let lengths = lists.iter().map(|list| list.weights.len());
        let overrides = lengths.clone().zip(self.set.default_references).any(|(a, b)| a != b);
        bits.flag(overrides);
        lengths.filter(|_| overrides).for_each(|length| bits.unsigned(length as u32 - 1));
        for list in lists {
            bits.flag(!list.steps.is_empty());
            for &step in &list.steps {
                bits.unsigned((step > 0).into());
                bits.unsigned(step.unsigned_abs() - 1);
            }
            if !list.steps.is_empty() {
                bits.unsigned(3);
            }
        }
        if self.sends_weights() {
            lists[0].weights[0][..2].iter().for_each(|weight| bits.unsigned(weight.shift));
            for weights in lists.iter().flat_map(|list| &list.weights) {
                for planes in [&weights[..1], &weights[1..]] {
                    let is_sent = !planes.iter().all(|weight| weight.is_neutral());
                    bits.flag(is_sent);
                    for weight in planes.iter().filter(|_| is_sent) {
                        bits.signed(weight.scale);
                        bits.signed(weight.offset);
                    }
                }
            }
        }
    }

    /// Reads the opening fields. `sets` finds the parameter sets by the picture set's id.
    pub(crate) fn read_picture(
        source: &mut Source,
        (is_idr, is_reference): (bool, bool),
        sets: impl FnOnce(u32) -> Result<(Sequence, PictureSet), Fault>,
    ) -> Result<(Self, Sequence), Fault> {
        refuse(source.read_ue("first_mb_in_slice")? != 0, "several slices in a picture")?;
        let kind = KINDS.get(source.read_ue("slice_type")? as usize % 5);
        let kind = *kind.ok_or(Fault::Unsupported("switching slices"))?;
        require(!is_idr || kind == PictureKind::I && is_reference, "an IDR picture is not intra")?;
        let (sequence, set) = sets(source.read_ue("pic_parameter_set_id")?)?;
        let header = Self {
            kind,
            set,
            frame_number: source.read_var(sequence.frame_number_bits, "frame_num")?,
            idr: is_idr.then(|| source.read_ue("idr_pic_id")).transpose()?,
            order: source.read_var(sequence.order_bits.unwrap_or(0), "pic_order_cnt_lsb")?,
            is_reference,
            lists: Default::default(),
            forget: Vec::new(),
            table: INTRA_TABLE,
            qp: 0,
            deblock: Some([0; 2]),
            key: None,
        };
        Ok((header, sequence))
    }

    /// Reads the header at the start of `payload`, and returns it with the rest.
    pub(crate) fn read(
        payload: &[u8],
        role: (bool, bool),
        sets: impl FnOnce(u32) -> Result<(Sequence, PictureSet), Fault>,
    ) -> Result<(Self, Sequence, &[u8]), Fault> {
        let mut source = BitReader::new(payload);
        let (mut header, sequence) = Self::read_picture(&mut source, role, sets)?;
        let kind = header.kind;
        if kind == PictureKind::B {
            refuse(!source.read_bit("direct_spatial_mv_pred_flag")?, "temporal direct prediction")?;
        }
        if kind != PictureKind::I {
            header.read_lists(&mut source)?;
        }
        header.read_marking(&mut source)?;
        header.read_coding(&mut source)?;
        Ok((header, sequence, Self::data_after(source)?))
    }

    pub(crate) fn read_coding(&mut self, source: &mut Source) -> Result<(), Fault> {
        let set = self.set;
        if self.kind != PictureKind::I {
            self.table = unsigned(source, 2, "cabac_init_idc")? as u8;
        }
        let qp = set.initial_qp.saturating_add(source.read_se("slice_qp_delta")?);
        require((0..=51).contains(&qp), "its QP is out of range")?;
        self.qp = qp as u8;
        if set.controls_deblocking {
            let is_on = unsigned(source, 2, "disable_deblocking_filter_idc")? != 1;
            let mut offset = || signed(source, 6, "a deblocking offset").map(|x| x as i8);
            self.deblock = if is_on { Some([offset()?, offset()?]) } else { None };
        }
        Ok(())
    }

    pub(crate) fn data_after<'a>(mut source: Source<'a>) -> Result<&'a [u8], Fault> {
        while source.reader().is_none() {
            require(source.read_bit("alignment")?, "its header is not padded with ones")?;
        }
        Ok(source.into_reader())
    }

    pub(crate) fn read_lists(&mut self, source: &mut Source) -> Result<(), Fault> {
        let (count, sends_weights) = (self.list_count(), self.sends_weights());
        let overrides = source.read_bit("num_ref_idx_active_override_flag")?;
        for (list, default) in self.lists[..count].iter_mut().zip(self.set.default_references) {
            let length = if overrides {
                unsigned(source, 15, "a list's length")? as usize + 1
            } else {
                default
            };
            list.weights = vec![[Scaling::neutral(0); 3]; length];
        }
        for list in &mut self.lists[..count] {
            let is_modified = source.read_bit("ref_pic_list_modification_flag")?;
            while is_modified && let operation @ ..3 = unsigned(source, 3, "a list operation")? {
                refuse(operation == 2, "long-term references")?;
                require(list.steps.len() < list.weights.len(), "a list has too many changes")?;
                let size = unsigned(source, u16::MAX.into(), "a list's step")? as i32 + 1;
                list.steps.push(if operation == 0 { -size } else { size });
            }
        }
        if sends_weights {
            let luma = unsigned(source, 7, "luma_log2_weight_denom")?;
            let chroma = unsigned(source, 7, "chroma_log2_weight_denom")?;
            for weights in self.lists.iter_mut().flat_map(|list| &mut list.weights) {
                *weights = [luma, chroma, chroma].map(Scaling::neutral);
                for planes in [0..1, 1..3] {
                    if source.read_bit("weight_flag")? {
                        for weight in &mut weights[planes] {
                            weight.scale = signed(source, 128, "a weight")?;
                            weight.offset = signed(source, 128, "a weight's offset")?;
                        }
                    }
                }
            }
        }
        Ok(())
    }

    fn read_marking(&mut self, source: &mut Source) -> Result<(), Fault> {
        if self.idr.is_some() {
            source.skip(1, "no_output_of_prior_pics_flag")?;
            refuse(source.read_bit("long_term_reference_flag")?, "long-term references")?;
        } else if self.is_reference && source.read_bit("adaptive_ref_pic_marking_mode_flag")? {
            while let operation @ 1.. = unsigned(source, 6, "a marking operation")? {
                refuse(operation > 1, "long-term references")?;
                require(self.forget.len() < 16, "it drops more references than there can be")?;
                self.forget.push(unsigned(source, u16::MAX.into(), "a reference's age")? + 1);
            }
        }
        Ok(())
    }
}

fn unsigned(source: &mut Source, most: u32, name: &'static str) -> Result<u32, Fault> {
    let value = source.read_ue(name)?;
    (value <= most).then_some(value).ok_or_else(|| Fault::damaged(format!("{name} is {value}")))
}

fn signed(source: &mut Source, most: u32, name: &'static str) -> Result<i32, Fault> {
    let code = unsigned(source, 2 * most, name)? as i32;
    Ok(if code % 2 == 1 { (code + 1) / 2 } else { -code / 2 })
}
