use mgs_order::{Drift, Error, Prediction, Probe, Stream, measure_gains};
use ndarray::array;

use crate::sample;

/// A decoder in which a missing packet `q` costs `10 * picture + q`, and a quarter of that in each
/// picture that drifts from it.
struct Additive {
    decodes: usize,
}

impl Probe for Additive {
    type Error = Error;

    fn distortions(&mut self, cut: &[u8]) -> Result<Vec<f64>, Error> {
        self.decodes += 1;
        let stream = Stream::parse(cut)?;
        let pictures = stream.pictures();
        let own = |at: usize| (pictures[at].packets.len()..3).map(|q| 10 * at + q).sum::<usize>();
        let mut distortions = vec![0.0; pictures.len()];
        for (index, picture) in pictures.iter().enumerate() {
            let inherited: usize = picture.drifts_from.iter().map(|&from| own(from)).sum();
            distortions[picture.display] = own(index) as f64 + inherited as f64 / 4.0;
        }
        Ok(distortions)
    }
}

#[test]
fn measured_gains_count_drift_and_share_decodes() {
    let data = sample::stream(12);
    let mut probe = Additive { decodes: 0 };
    let gains = measure_gains(&Stream::parse(&data).unwrap(), &mut probe).unwrap();
    assert_eq!(gains[0], [0.0, 1.25, 2.5]);
    assert_eq!(gains[3], [45.0, 46.5, 48.0]);
    assert_eq!(gains[4], [40.0, 41.0, 42.0]);
    assert!(probe.decodes <= 1 + 3 * 3, "{} decodes", probe.decodes);
}

#[test]
fn drift_adds_amplitudes_and_keeps_views_apart() {
    let copy = |block, picture, source, share| Prediction { block, picture, source, share };
    let mut drift = Drift::new(2, 2);
    let no_packets = array![[], []];
    drift.push(0, array![[16.0], [-4.0]].view(), &[]).unwrap();
    drift.push(0, array![[0.0], [64.0]].view(), &[copy(1, 0, 0, 1.0)]).unwrap();
    drift.push(1, no_packets.view(), &[copy(0, 0, 0, 0.5), copy(0, 1, 1, 0.5)]).unwrap();
    drift.retain(|picture| picture == 1);
    assert!(drift.push(1, no_packets.view(), &[copy(0, 0, 0, 1.0)]).is_err());
    let gains = drift.finish();
    assert_eq!(gains[0], array![[12.0 + 16.0, 16.0]]);
    assert_eq!(gains[1], array![[64.0, 16.0]]);
}
