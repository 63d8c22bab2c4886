//! The short-term references that a decoder holds, and the lists that it makes of them (sections
//! 8.2.4 and 8.2.5). The encoder keeps the same books to know what its headers must say.

use crate::PictureKind;
use crate::error::{Fault, require};
use crate::headers::parameters::Sequence;

#[derive(Clone)]
struct Held<T> {
    frame_number: u32,
    order: i64,
    picture: T,
}

#[derive(Clone)]
pub(crate) struct References<T> {
    /// The newest first.
    held: Vec<Held<T>>,
    /// The frame number of the next picture.
    frame_number: u32,
    modulus: u32,
    capacity: usize,
}

impl<T: Clone> References<T> {
    /// The state at an IDR picture.
    pub(crate) fn new(sequence: &Sequence) -> Self {
        let modulus = 1 << sequence.frame_number_bits;
        Self { held: Vec::new(), frame_number: 0, modulus, capacity: sequence.references }
    }

    pub(crate) fn frame_number(&self) -> u32 {
        self.frame_number
    }

    fn age(&self, held: &Held<T>) -> u32 {
        self.frame_number.wrapping_sub(held.frame_number) % self.modulus
    }

    /// The ages, in frame numbers, of the pictures for which `chosen` holds.
    pub(crate) fn ages(&self, chosen: impl Fn(&T) -> bool) -> Vec<u32> {
        self.held.iter().filter(|held| chosen(&held.picture)).map(|held| self.age(held)).collect()
    }

    fn find(&self, age: u32) -> Result<usize, Fault> {
        let index = self.held.iter().position(|held| self.age(held) == age);
        index.ok_or_else(|| Fault::damaged("it names a reference picture that is missing"))
    }

    /// Adds a reference picture, after dropping those whose ages are in `forget`.
    pub(crate) fn add(&mut self, picture: T, order: i64, forget: &[u32]) -> Result<(), Fault> {
        for &age in forget {
            self.held.remove(self.find(age)?);
        }
        self.held.insert(0, Held { frame_number: self.frame_number, order, picture });
        self.held.truncate(self.capacity);
        self.frame_number = (self.frame_number + 1) % self.modulus;
        Ok(())
    }

    fn default_list(&self, kind: PictureKind, order: i64, list: usize) -> Vec<usize> {
        let sorted = |list: usize| {
            let mut indices: Vec<usize> = (0..self.held.len()).collect();
            if kind == PictureKind::B {
                indices.sort_by_key(|&index| {
                    let distance = self.held[index].order - order;
                    ((distance > 0) == (list == 0), distance.abs())
                });
            }
            indices
        };
        let mut indices = sorted(list);
        if list == 1 && indices.len() > 1 && indices == sorted(0) {
            indices.swap(0, 1);
        }
        indices
    }

    /// The `length` entries of a list of the picture `(kind, order)`, whose header sends `steps`.
    pub(crate) fn list(
        &self,
        (kind, order): (PictureKind, i64),
        list: usize,
        length: usize,
        steps: &[i32],
    ) -> Result<Vec<T>, Fault> {
        let mut indices = Vec::new();
        let mut age = 0_u32;
        for &step in steps {
            age = age.wrapping_add_signed(-step) % self.modulus;
            indices.push(self.find(age)?);
        }
        let mut rest = self.default_list(kind, order, list);
        rest.truncate(length);
        rest.retain(|index| !indices.contains(index));
        indices.extend(rest);
        require(indices.len() >= length, "its list is longer than the pictures that are held")?;
        Ok(indices[..length].iter().map(|&index| self.held[index].picture.clone()).collect())
    }

    /// The fewest steps that make [`Self::list`] give `wanted`, whose pictures must be held.
    pub(crate) fn steps_to(
        &self,
        picture: (PictureKind, i64),
        list: usize,
        wanted: &[T],
    ) -> Vec<i32>
    where
        T: PartialEq,
    {
        let (mut steps, mut previous) = (Vec::new(), 0);
        for age in wanted.iter().flat_map(|entry| self.ages(|held| held == entry)) {
            if self.list(picture, list, wanted.len(), &steps).is_ok_and(|got| got == wanted) {
                break;
            }
            // No step can be zero, so naming a picture again takes a full turn.
            steps.push(if age == previous {
                -(self.modulus as i32)
            } else {
                previous as i32 - age as i32
            });
            previous = age;
        }
        steps
    }
}
