//! Follows the base layer's picture buffer, to learn what each picture predicts from and when it
//! is shown (H.264 8.2.1, 8.2.4 and 8.2.5).

use h264_reader::nal::pps::PicParameterSet;
use h264_reader::nal::slice::{
    DecRefPicMarking, MemoryManagementControlOperation as Operation, ModificationOfPicNums,
    NumRefIdxActive, PicOrderCountLsb, RefPicListModifications, SliceHeader,
};
use h264_reader::nal::sps::{PicOrderCntType, SeqParameterSet};

use crate::Error;

const LONG_TERM: &str = "long-term reference pictures";

/// A base slice with its parameter sets.
pub(crate) struct Slice<'a> {
    pub(crate) offset: usize,
    pub(crate) is_idr: bool,
    pub(crate) header: SliceHeader,
    pub(crate) sps: &'a SeqParameterSet,
    pub(crate) pps: &'a PicParameterSet,
}

impl Slice<'_> {
    fn frame_nums(&self) -> i64 {
        1 << self.sps.log2_max_frame_num()
    }

    /// How many frame numbers ago `held` was coded.
    fn age(&self, held: &Held) -> i64 {
        (i64::from(self.header.frame_num) - held.frame_num).rem_euclid(self.frame_nums())
    }

    fn unsupported(&self, feature: &'static str) -> Error {
        Error::Unsupported { offset: self.offset, feature }
    }
}

#[derive(Clone, Copy, PartialEq)]
struct Held {
    picture: usize,
    frame_num: i64,
    order: i64,
}

/// The short-term reference pictures.
#[derive(Default)]
pub(crate) struct Buffer {
    held: Vec<Held>,
    last_reference: Option<Held>,
}

impl Buffer {
    /// Starts a picture, and returns its picture order count.
    pub(crate) fn start(&mut self, slice: &Slice<'_>, picture: usize) -> Result<i64, Error> {
        if slice.is_idr {
            *self = Self::default();
        } else {
            let Some(last) = &self.last_reference else {
                return Err(Error::corrupt(slice.offset, "no IDR picture comes before this one"));
            };
            if slice.age(last) > 1 {
                return Err(if slice.sps.gaps_in_frame_num_value_allowed_flag {
                    slice.unsupported("a gap in frame_num, where pictures were dropped")
                } else {
                    Error::corrupt(slice.offset, "a reference picture before this one is missing")
                });
            }
        }
        match (&slice.sps.pic_order_cnt, &slice.header.pic_order_cnt_lsb) {
            (
                PicOrderCntType::TypeZero { log2_max_pic_order_cnt_lsb_minus4: bits },
                Some(
                    PicOrderCountLsb::Frame(low)
                    | PicOrderCountLsb::FieldsAbsolute { pic_order_cnt_lsb: low, .. },
                ),
            ) => {
                let period = 16i64 << bits;
                let last = self.last_reference.map_or(0, |held| held.order);
                let ahead = (i64::from(*low) - last).rem_euclid(period);
                Ok(last + if ahead > period / 2 { ahead - period } else { ahead })
            }
            (PicOrderCntType::TypeTwo, _) => Ok(picture as i64),
            _ => Err(slice.unsupported("pic_order_cnt_type 1")),
        }
    }

    /// The pictures in the slice's two reference lists.
    pub(crate) fn lists(&self, slice: &Slice<'_>, order: i64) -> Result<[Vec<usize>; 2], Error> {
        let mut active = [
            slice.pps.num_ref_idx_l0_default_active_minus1,
            slice.pps.num_ref_idx_l1_default_active_minus1,
        ];
        match slice.header.num_ref_idx_active {
            Some(NumRefIdxActive::P { num_ref_idx_l0_active_minus1 }) => {
                active[0] = num_ref_idx_l0_active_minus1;
            }
            Some(NumRefIdxActive::B {
                num_ref_idx_l0_active_minus1: first,
                num_ref_idx_l1_active_minus1: second,
            }) => active = [first, second],
            None => {}
        }
        let (mut first, mut second) = (self.held.clone(), self.held.clone());
        match &slice.header.ref_pic_list_modification {
            Some(RefPicListModifications::P { ref_pic_list_modification_l0: changes }) => {
                first.sort_by_key(|held| slice.age(held));
                Ok([self.modified(slice, first, changes, active[0])?, Vec::new()])
            }
            Some(RefPicListModifications::B {
                ref_pic_list_modification_l0: first_changes,
                ref_pic_list_modification_l1: second_changes,
            }) => {
                first.sort_by_key(|held| (held.order > order, held.order.abs_diff(order)));
                second.sort_by_key(|held| (held.order <= order, held.order.abs_diff(order)));
                if second.len() > 1 && first == second {
                    second.swap(0, 1);
                }
                Ok([
                    self.modified(slice, first, first_changes, active[0])?,
                    self.modified(slice, second, second_changes, active[1])?,
                ])
            }
            _ => Ok(Default::default()),
        }
    }

    fn modified(
        &self,
        slice: &Slice<'_>,
        mut rest: Vec<Held>,
        changes: &[ModificationOfPicNums],
        active_minus_1: u32,
    ) -> Result<Vec<usize>, Error> {
        let length = active_minus_1 as usize + 1;
        let missing = || Error::corrupt(slice.offset, "a slice refers to a missing picture");
        let mut frame_num = i64::from(slice.header.frame_num);
        let mut list = Vec::new();
        for change in changes.iter().take(length) {
            frame_num += match *change {
                ModificationOfPicNums::Subtract(less_1) => -1 - i64::from(less_1),
                ModificationOfPicNums::Add(less_1) => 1 + i64::from(less_1),
                _ => return Err(slice.unsupported(LONG_TERM)),
            };
            frame_num = frame_num.rem_euclid(slice.frame_nums());
            let named = self.held.iter().find(|held| held.frame_num == frame_num);
            list.push(named.ok_or_else(missing)?.picture);
            rest.retain(|held| held.frame_num != frame_num);
        }
        list.extend(rest.iter().map(|held| held.picture));
        list.truncate(length);
        if list.is_empty() { Err(missing()) } else { Ok(list) }
    }

    /// The buffer as it will be once the slice's picture is decoded.
    pub(crate) fn after(
        &self,
        slice: &Slice<'_>,
        picture: usize,
        order: i64,
    ) -> Result<Self, Error> {
        let mut held = self.held.clone();
        match &slice.header.dec_ref_pic_marking {
            None => return Ok(Self { held, last_reference: self.last_reference }),
            Some(DecRefPicMarking::Idr { long_term_reference_flag: true, .. }) => {
                return Err(slice.unsupported(LONG_TERM));
            }
            Some(DecRefPicMarking::Adaptive(operations)) => {
                for operation in operations {
                    let Operation::ShortTermUnusedForRef { difference_of_pic_nums_minus1: less_1 } =
                        *operation
                    else {
                        return Err(slice.unsupported(LONG_TERM));
                    };
                    held.retain(|held| slice.age(held) != i64::from(less_1) + 1);
                }
            }
            Some(_) => {}
        }
        if held.len() >= slice.sps.max_num_ref_frames.clamp(1, 16) as usize {
            held.remove(0);
        }
        let current = Held { picture, frame_num: i64::from(slice.header.frame_num), order };
        held.push(current);
        Ok(Self { held, last_reference: Some(current) })
    }
}
