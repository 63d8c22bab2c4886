//! What coded pictures leave to later ones.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::cabac::Contexts;
use crate::predict::inter::Reference;
use crate::{PictureId, PictureInfo};

/// What one picture leaves.
pub(super) struct Legacy {
    /// The picture, if others predict from it.
    pub(super) reference: Option<Reference>,
    /// Its base layer, if it is a key picture of a scalable stream.
    pub(super) key_base: Option<Reference>,
    /// The probabilities at its end.
    pub(super) contexts: Contexts,
}

#[derive(Default)]
pub(super) struct History {
    references: BTreeMap<PictureId, Arc<Reference>>,
    /// The base layer of the last key picture.
    key_base: Option<Arc<Reference>>,
    /// The probabilities that the last picture of each role ended with.
    learnt: BTreeMap<Role, Contexts>,
}

/// Pictures of one role have much the same statistics: whether it is a key, the view and the level.
type Role = (bool, usize, u8);

fn role(picture: &PictureInfo) -> Role {
    (picture.is_key(), picture.id.view, picture.level)
}

impl History {
    pub(super) fn add(&mut self, picture: &PictureInfo, legacy: Legacy) {
        self.references.extend(legacy.reference.map(|held| (picture.id, Arc::new(held))));
        self.key_base = legacy.key_base.map(Arc::new).or(self.key_base.take());
        self.learnt.insert(role(picture), legacy.contexts);
    }

    pub(super) fn retain(&mut self, is_needed: impl Fn(PictureId) -> bool) {
        self.references.retain(|&id, _| is_needed(id));
    }

    pub(super) fn holds(&self, id: PictureId) -> bool {
        self.references.contains_key(&id)
    }

    /// A picture that is held. A key picture of a scalable stream gets the last one's base layer.
    pub(super) fn reference(&self, id: PictureId, for_key: bool) -> Arc<Reference> {
        self.key_base.as_ref().filter(|_| for_key).unwrap_or(&self.references[&id]).clone()
    }

    /// The probabilities that the last picture in the role of `picture` ended with.
    pub(super) fn learnt(&self, picture: &PictureInfo) -> Option<&Contexts> {
        self.learnt.get(&role(picture))
    }
}
