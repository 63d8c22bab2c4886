//! A picture's place in its stream.

/// One half of every view.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Component {
    /// The colour pictures.
    Texture,
    /// The depth maps.
    Depth,
}

/// A picture's place in the clip.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PictureId {
    /// Its frame number within its view.
    pub instant: usize,
    /// Its view's turn in the stream.
    pub view: usize,
}

/// The type of a picture.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PictureKind {
    /// Intra: decoding can start here.
    I,
    /// Predicted from earlier instants or from the first view.
    P,
    /// Predicted from both sides in time.
    B,
}

/// How much is predicted from a picture, from the most to nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// It refers to no other instant.
    Intra,
    /// It ends a group.
    Anchor,
    /// A B picture that others predict from.
    Reference,
    /// A B picture that none does.
    Leaf,
}

/// A picture's role in the stream.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PictureInfo {
    /// Which picture it is.
    pub id: PictureId,
    /// Its type.
    pub kind: PictureKind,
    /// Its depth in the hierarchy: 0 for I and P pictures, 1 for the B picture midway between.
    pub level: u8,
    /// Whether other pictures may predict from it.
    pub is_reference: bool,
    /// Its two reference lists, each with the nearest picture of its own view first.
    pub references: [Vec<PictureId>; 2],
}

impl PictureInfo {
    /// The lists give the type: the first holds the past and other views, the second the future.
    pub fn new(
        id: PictureId,
        level: u8,
        is_reference: bool,
        references: [Vec<PictureId>; 2],
    ) -> Self {
        let kind = match references.each_ref().map(Vec::is_empty) {
            [true, _] => PictureKind::I,
            [false, true] => PictureKind::P,
            [false, false] => PictureKind::B,
        };
        Self { id, kind, level, is_reference, references }
    }

    /// Whether decoding can start at this instant: the picture refers to no other instant.
    pub fn is_key(&self) -> bool {
        self.all_references().all(|reference| reference.instant == self.id.instant)
    }

    /// How much is predicted from it.
    pub fn role(&self) -> Role {
        match self.level {
            0 if self.is_key() => Role::Intra,
            0 => Role::Anchor,
            _ if self.is_reference => Role::Reference,
            _ => Role::Leaf,
        }
    }

    /// What the usual cascade adds to the QP of the P pictures of the same view.
    pub fn cascade_offset(&self) -> f32 {
        match self.role() {
            Role::Intra => -3.0,
            Role::Anchor => 0.0,
            Role::Reference | Role::Leaf => 2.0 + f32::from(self.level),
        }
    }

    /// Its nearest reference in the past, in the future, and in another view.
    pub fn nearest_references(&self) -> [Option<PictureId>; 3] {
        let in_time = |list: usize| self.references[list].iter().find(|id| id.view == self.id.view);
        let in_view = self.all_references().find(|id| id.view != self.id.view);
        [in_time(0).copied(), in_time(1).copied(), in_view]
    }

    /// The pictures of both lists.
    pub fn all_references(&self) -> impl Iterator<Item = PictureId> + '_ {
        self.references.iter().flatten().copied()
    }
}
