//! Which layers a budget or a count keeps, for one client.

use crate::{Error, Part, Priority, Worth, order_by_gain};

/// What rendering showed at one position between two neighbouring views.
#[derive(Clone, Copy, Debug)]
pub struct Measured<'a> {
    /// The position, on an axis that points right.
    pub place: f64,
    /// The view on its left.
    pub left: usize,
    /// The mean squared error by the number of layers of that view, and then of the next.
    pub errors: &'a [Vec<f32>],
}

impl Measured<'_> {
    fn covers(&self, bytes: &[Vec<u64>]) -> bool {
        let Some([left, right, ..]) = bytes.get(self.left..) else { return false };
        let is_row = |row: &Vec<f32>| {
            row.len() > right.len() && row.iter().all(|it| (0.0..1e6).contains(it))
        };
        self.errors.len() > left.len() && self.errors.iter().all(is_row)
    }
}

/// One of a client's viewing positions.
#[derive(Clone, Copy, Debug)]
pub struct Viewer {
    /// The position, on the axis of [`Measured::place`].
    pub place: f64,
    /// Its share of the measure.
    pub weight: f64,
}

/// The layers of some views with their worth to one client, and an order to keep them in.
#[derive(Clone, Debug)]
pub struct Chooser<'a> {
    bytes: Vec<Vec<u64>>,
    centre: usize,
    measured: Vec<Measured<'a>>,
    /// Each viewer's weight, with the two measured positions around it and their shares.
    viewers: Vec<(f64, [(usize, f64); 2])>,
    priority: Option<Priority>,
}

impl<'a> Chooser<'a> {
    /// `bytes` has the size of each layer of each view, of which `centre` is the base. `measured`
    /// runs from left to right. Without a `priority`, layers are ordered by gain.
    pub fn new(
        (bytes, centre): (Vec<Vec<u64>>, usize),
        measured: Vec<Measured<'a>>,
        viewers: &[Viewer],
        priority: Option<Priority>,
    ) -> Result<Self, Error> {
        let most = bytes.iter().map(Vec::len).max().unwrap_or(0);
        Error::unless(most < u8::MAX.into(), "a view's number of layers", most, "under 255")?;
        let count = measured.len();
        Error::unless(count >= 2, "the number of measured positions", count, "at least 2")?;
        let is_whole = measured.iter().all(|it| it.covers(&bytes));
        Error::unless(is_whole, "a table of errors", "short or unsound", "one for all layers")?;
        let around = |&Viewer { place, weight }: &Viewer| {
            let next = measured.partition_point(|it| it.place < place).clamp(1, count - 1);
            let [from, to] = [next - 1, next].map(|index| measured[index].place);
            let share = ((place - from) / (to - from).max(f64::MIN_POSITIVE)).clamp(0.0, 1.0);
            (weight, [(next - 1, 1.0 - share), (next, share)])
        };
        Ok(Self {
            viewers: viewers.iter().map(around).collect(),
            bytes,
            centre,
            measured,
            priority,
        })
    }

    /// The expected error for each viewer, if each view has its first `kept` layers.
    pub fn errors(&self, kept: &[usize]) -> Vec<f64> {
        let kept = |view: usize| kept.get(view).map_or(0, |&it| it.min(self.bytes[view].len()));
        let error = |&(index, share): &(usize, f64)| {
            let Measured { left, errors, .. } = self.measured[index];
            share * f64::from(errors[kept(left)][kept(left + 1)])
        };
        self.viewers.iter().map(|(_, around)| around.iter().map(error).sum()).collect()
    }

    /// All layers in the steps by which a count keeps them. Views as far left and right share a step.
    pub fn steps(&self) -> Vec<Vec<Part>> {
        self.order(true)
    }

    /// The bytes of layers at each step that a rising budget adds, from none to all.
    pub fn sizes(&self) -> Vec<u64> {
        let sums = self.order(false).into_iter().scan(0, |sum, step| {
            *sum += self.bytes_of(&step);
            Some(*sum)
        });
        [0].into_iter().chain(sums).collect()
    }

    /// The layers to keep within `spare` bytes. The paper's orders stop at the first layer that does
    /// not fit. That of gain looks further.
    pub fn within(&self, mut spare: u64) -> Vec<Part> {
        let mut kept: Vec<Part> = Vec::new();
        for part in self.order(false).concat() {
            let bytes = self.bytes_of(&[part]);
            let in_front = kept.iter().filter(|it| it.view == part.view).count();
            if bytes <= spare && in_front == usize::from(part.layer) {
                spare -= bytes;
                kept.push(part);
            } else if self.priority.is_some() {
                break;
            }
        }
        kept
    }

    fn bytes_of(&self, parts: &[Part]) -> u64 {
        parts.iter().map(|part| self.bytes[part.view][usize::from(part.layer)]).sum()
    }

    /// With `in_pairs`, views as far left and right share their steps in the order of gain too.
    fn order(&self, in_pairs: bool) -> Vec<Vec<Part>> {
        let counts: Vec<u8> = self.bytes.iter().map(|layers| layers.len() as u8).collect();
        if let Some(priority) = self.priority {
            return priority.order(&counts, self.centre);
        }
        let team = |view: usize| if in_pairs { view.abs_diff(self.centre) } else { view };
        let members = |Part { view: number, layer }: Part| -> Vec<Part> {
            let views =
                (0..counts.len()).filter(|&view| team(view) == number && layer < counts[view]);
            views.map(|view| Part { view, layer }).collect()
        };
        let of_team =
            |view| (0..).map_while(|layer| self.worth(&members(Part { view, layer }))).collect();
        let teams: Vec<Vec<Worth>> = (0..counts.len()).map(of_team).collect();
        order_by_gain(&teams).into_iter().map(members).collect()
    }

    /// A layer's gain depends on what the neighbours have. They are taken to be as far along.
    fn worth(&self, parts: &[Part]) -> Option<Worth> {
        let layer = usize::from(parts.first()?.layer);
        let mut kept: Vec<usize> = self.bytes.iter().map(|it| it.len().min(layer)).collect();
        let error = |kept: &[usize]| -> f64 {
            self.viewers.iter().zip(self.errors(kept)).map(|((weight, _), mse)| weight * mse).sum()
        };
        let before = error(&kept);
        parts.iter().for_each(|part| kept[part.view] += 1);
        Some(Worth { bytes: self.bytes_of(parts), gain: before - error(&kept) })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_budget_goes_to_the_side_that_the_client_looks_from() {
        let left = [vec![9.0], vec![4.0], vec![1.0]];
        let right = [vec![8.0, 3.0, 2.0]];
        let chooser = |place, priority| {
            let measured = vec![
                Measured { place: -1.0, left: 0, errors: &left },
                Measured { place: 1.0, left: 1, errors: &right },
            ];
            let bytes = vec![vec![100, 60], vec![], vec![50, 10]];
            Chooser::new((bytes, 1), measured, &[Viewer { place, weight: 1.0 }], priority).unwrap()
        };
        let part = |view, layer| Part { view, layer };
        assert_eq!(chooser(-1.0, None).within(160), [part(0, 0), part(0, 1)]);
        assert_eq!(chooser(1.0, None).within(150), [part(2, 0), part(2, 1)]);
        assert_eq!(chooser(1.0, Some(Priority::FrontMost)).within(140), [part(0, 0)]);
        assert_eq!(chooser(1.0, None).sizes(), [0, 50, 60, 160, 220]);
        assert_eq!(chooser(1.0, None).steps()[0], [part(0, 0), part(2, 0)]);
        assert_eq!(chooser(0.5, None).errors(&[1, 0, 2]), [0.25 * 4.0 + 0.75 * 2.0]);
    }

    #[test]
    fn a_table_that_lacks_a_layer_is_refused() {
        let measured = vec![Measured { place: 0.0, left: 0, errors: &[] }; 2];
        assert!(Chooser::new((vec![vec![], vec![5]], 0), measured, &[], None).is_err());
    }
}
