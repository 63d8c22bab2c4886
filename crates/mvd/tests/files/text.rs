use crate::assert_refused;

fn read(bytes: &[u8]) -> mvd::Result<String> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    mvd::read_text(&file)
}

#[test]
fn every_way_of_saving_gives_the_same_text() {
    let clean = "# café – 5 €\nwidth = 8\n";
    let marked = format!("\u{feff}{clean}");
    let utf16 =
        |text: &str, order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect();
    let savings: [Vec<u8>; 9] = [
        clean.into(),
        marked.clone().into(),
        clean.replace('\n', "\r\n").into(),
        clean.replace('\n', "\r").into(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(clean, u16::to_le_bytes),
        utf16(clean, u16::to_be_bytes),
        b"# caf\xe9 \x96 5 \x80\r\nwidth = 8\r\n\x1a".into(),
    ];
    for bytes in savings {
        assert_eq!(read(&bytes).unwrap(), clean, "{bytes:?}");
    }
}

#[test]
fn binary_and_damaged_files_are_refused() {
    assert_refused(read(&[0; 100]), &["not text"]);
    assert_refused(read(b"\xff\xfea\0b"), &["UTF-16", "save it again"]);
}
