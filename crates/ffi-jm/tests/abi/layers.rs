use super::*;

#[test]
fn an_object_gets_its_own_layer_and_predicts_only_from_it() {
    let object_until =
        |edge| Array2::from_shape_fn((16, 64), |(_, x)| if x < edge { 200_u8 } else { 40 });
    let mut histogram = handle(|out| vb_histogram_new(out));
    let status = unsafe { vb_histogram_add(Some(&mut histogram), Some(&plane(&object_until(32)))) };
    assert_eq!(status, VB_OK);
    let settings = value(|out| vb_layer_default_settings(out));
    let too_many = VbLayerSettings { method: VB_LAYERS_EQUAL, max_layers: 9, ..settings };
    let refused = result(|out| vb_thresholds_new(Some(&histogram), Some(&too_many), out));
    assert_fails(refused, VB_ERROR_ARGUMENT, "from 1 to 8");
    let thresholds = handle(|out| vb_thresholds_new(Some(&histogram), Some(&settings), out));
    let info = value(|out| vb_thresholds_info(Some(&thresholds), out));
    assert!(info.layer_count == 2 && (41..=200).contains(&info.farthest[0]), "{info:?}");

    let [mut map, wider] = [32, 40].map(|edge| {
        let depth = object_until(edge);
        handle(|out| unsafe { vb_layer_map_new(Some(&thresholds), Some(&plane(&depth)), out) })
    });
    let may_predict = |(width, vector_x)| {
        let motion = VbMotion { x: 16, y: 0, width, height: 16, vector_x, vector_y: 0 };
        vb_layer_map_may_predict(Some(&map), 0, Some(&motion))
    };
    assert_eq!([(16, 0), (16, 1), (0, 0)].map(may_predict), [1, 0, VB_ERROR_ARGUMENT]);

    let mut layers = [9; 4];
    assert_eq!(unsafe { vb_layer_map_merge(&mut *map, &*wider) }, VB_OK);
    assert_eq!(unsafe { vb_layer_map_layers(Some(&map), layers.as_mut_ptr(), 4) }, VB_OK);
    assert_eq!(layers, [0, 0, 0, 1]);
}

#[test]
fn layers_are_ordered_by_priority_and_by_gain() {
    let counts = [2, 0, 1, 1];
    let mut parts = [VbLayerPart { view: 9, layer: 9, step: 9 }; 4];
    let summary = |parts: [VbLayerPart; 4]| parts.map(|it| (it.step, it.view, it.layer));
    let mut order = |priority, centre| unsafe {
        match vb_layers_order(priority, counts.as_ptr(), 4, centre, parts.as_mut_ptr(), 4) {
            VB_OK => Ok(summary(parts)),
            status => Err(status),
        }
    };
    assert_eq!(order(VB_PRIORITY_CENTRE_VIEW, 1), Ok([(0, 0, 0), (0, 2, 0), (1, 0, 1), (2, 3, 0)]));
    assert_eq!(order(VB_PRIORITY_FRONT_MOST, 1), Ok([(0, 0, 0), (0, 2, 0), (1, 3, 0), (2, 0, 1)]));
    assert_fails(order(VB_PRIORITY_FRONT_MOST, 4), VB_ERROR_ARGUMENT, "centre is 4");
    assert_fails(order(VB_PRIORITY_FRONT_MOST, 0), VB_ERROR_ARGUMENT, "must be 2");

    let layers = [5.0, 1.0, 3.0, 9.0].map(|gain| VbPacket { bytes: 100, gain });
    let status = unsafe {
        vb_layers_order_by_gain(counts.as_ptr(), 4, layers.as_ptr(), parts.as_mut_ptr(), 4)
    };
    assert_eq!((status, summary(parts)), (VB_OK, [(0, 3, 0), (1, 0, 0), (2, 2, 0), (3, 0, 1)]));
}
