use super::format::Header;
use super::*;
use crate::error::Error;
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::RngSeed;

const SOUND: &[u8] = include_bytes!("../../tests/fixtures/version-1.dgfv");

fn read(bytes: &[u8], io: Io) -> Result<(), Fault> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    let stored = Checkpoint::open(file.path(), io)?;
    stored.verify()
}

fn refusal(bytes: &[u8]) -> String {
    assert!(read(bytes, Io::Plain).is_err());
    Error::from(read(bytes, Io::Mapped).unwrap_err()).to_string()
}

/// Edits the file as a faulty writer would: with checksums that hold.
fn resealed(edit: impl FnOnce(&mut Header, &mut [u8])) -> Vec<u8> {
    let (mut header, mut bytes) =
        (bytemuck::pod_read_unaligned::<Header>(&SOUND[..Header::LEN]), SOUND.to_vec());
    let index = &mut bytes[Header::LEN..header.data_offset as usize];
    edit(&mut header, index);
    let header = header.sealed(xxhash_rust::xxh3::xxh3_64(index));
    bytes[..Header::LEN].copy_from_slice(bytemuck::bytes_of(&header));
    bytes
}

#[test]
fn a_sound_file_is_accepted() {
    assert!(read(SOUND, Io::Mapped).is_ok() && read(&resealed(|_, _| ()), Io::Plain).is_ok());
}

#[test]
fn a_newer_version_is_refused_but_not_called_damaged() {
    let newer = resealed(|header, _| header.version = 99);
    assert!(
        refusal(&newer).contains("format version 99")
            && matches!(read(&newer, Io::Auto), Err(Fault::Unusable(_)))
    );
}

#[test]
fn every_byte_of_the_header_is_guarded() {
    for at in 0..Header::LEN {
        let mut bytes = SOUND.to_vec();
        bytes[at] ^= 0x10;
        assert!(matches!(read(&bytes, Io::Mapped), Err(Fault::Damaged(_))));
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 200,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Default::default()
    })]

    #[test]
    fn a_flipped_byte_is_refused(at: Index, flip in 1..=255u8) {
        let mut bytes = SOUND.to_vec();
        bytes[at.index(SOUND.len())] ^= flip;
        prop_assert!(refusal(&bytes).contains("checkpoint"));
    }

    #[test]
    fn a_truncated_file_is_refused(len in prop_oneof![8..100usize, 8..SOUND.len()]) {
        prop_assert!(refusal(&SOUND[..len]).contains("truncated"));
    }

    #[test]
    fn another_kind_of_file_is_refused(bytes: Vec<u8>) {
        prop_assert!(refusal(&bytes).contains("not a dgfv checkpoint"));
    }

    #[test]
    fn absurd_sizes_are_refused(word in 2..9usize, size: u64, shift in 0..40u32) {
        let bytes = resealed(|header, _| {
            bytemuck::cast_mut::<_, [u64; 11]>(header)[word] = size >> shift;
        });
        prop_assert!(refusal(&bytes).contains("sizes"));
    }

    #[test]
    fn a_table_that_is_no_tree_is_refused(at: Index, flip in 1..=255u8) {
        let bytes = resealed(|header, index| {
            let table = &mut index[header.table_offset as usize - Header::LEN..];
            table[at.index(16 * header.elements as usize)] ^= flip;
        });
        prop_assert!(refusal(&bytes).contains("tree"));
    }
}

#[cfg(target_os = "linux")]
#[test]
fn an_unknown_file_system_is_not_mapped() {
    assert!(!Io::Auto.maps(&std::fs::File::open("/proc/self/status").unwrap()));
    assert!(Io::Auto.maps(&tempfile::tempfile_in("/dev/shm").unwrap()));
}
