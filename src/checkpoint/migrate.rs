//! Brings what an earlier version of the format holds into the present form.

use crate::case::{Attachment, Case};
use crate::solver::Progress;
use dgfv_kernels::{Blending, Stepping};
use std::sync::Arc;

pub fn to_present(version: u32, progress: &mut Progress, files: &mut [Attachment]) {
    if version == 1 {
        progress.stages = progress.step.saturating_mul(Stepping::Precise.stages().len() as u64);
    }
    for file in files.iter_mut().filter(|file| version < 4 && file.is_text()) {
        if let Some(text) = as_utf8(&file.bytes) {
            file.bytes = Arc::new(text.into());
        }
    }
}

/// Up to version 3, a text could be UTF-16 without its mark, or have bytes of Latin-1.
fn as_utf8(bytes: &[u8]) -> Option<String> {
    let encoding = match bytes {
        [0xff, 0xfe, ..] | [0xfe, 0xff, ..] => return None,
        [1..=0x7f, 0, ..] => encoding_rs::UTF_16LE,
        [0, 1..=0x7f, ..] => encoding_rs::UTF_16BE,
        _ => {
            let chars = bytes.utf8_chunks().flat_map(|chunk| {
                chunk.valid().chars().chain(chunk.invalid().iter().map(|&byte| char::from(byte)))
            });
            return str::from_utf8(bytes).is_err().then(|| chars.collect());
        }
    };
    Some(encoding.decode(bytes).0.into())
}

/// A run keeps the defaults that it began with. These are the ones that a new case has otherwise.
pub fn defaults_of(version: u32, stored: &Case) -> toml::Table {
    let former = [
        ("scheme.blending", "multi", stored.scheme.blending == Blending::Multi),
        ("scheme.flux", "hll", version < 3),
    ];
    former
        .into_iter()
        .filter(|found| found.2)
        .map(|(key, value, _)| (key.into(), value.into()))
        .collect()
}

#[cfg(test)]
#[test]
fn stored_tables_of_any_former_encoding_become_utf8() {
    let text = "x größe\n0 1\n1 2";
    let latin = text.chars().map(|c| c as u8).collect();
    let [little, big] = [u16::to_le_bytes, u16::to_be_bytes]
        .map(|order| text.encode_utf16().flat_map(order).collect());
    let mut files = [latin, little, big, text.into()].map(|bytes| Attachment::of("a.txt", bytes));
    let digests = files.each_ref().map(|file| file.digest);
    to_present(3, &mut Progress::default(), &mut files);
    assert!(files.iter().all(|file| file.bytes[..] == *text.as_bytes()));
    assert_eq!(files.map(|file| file.digest), digests);
}
