//! Large arrays, aligned to pages and backed by huge pages where the system offers them.

use crate::error::{Error, Result};
use memmap2::MmapMut;
use std::ops::{Deref, DerefMut};

#[derive(Default)]
pub struct Buffer {
    pages: Option<MmapMut>,
    len: usize,
}

impl Buffer {
    /// Leaves any values in the array.
    pub fn resize(&mut self, len: usize) -> Result<()> {
        let bytes = len * size_of::<f64>();
        if bytes > self.pages.as_ref().map_or(0, |pages| pages.len()) {
            // A mesh that has grown once will again, and pages cost nothing until they are touched.
            let spare = self.pages.take().map_or(0, |_| bytes / 2);
            self.len = 0;
            let pages = MmapMut::map_anon(bytes + spare).map_err(|cause| {
                let size = crate::text::size(bytes as f64);
                Error::failure(format!("cannot allocate {size} of memory: {cause}"))
            })?;
            #[cfg(target_os = "linux")]
            let _ = pages.advise(memmap2::Advice::HugePage);
            self.pages = Some(pages);
        }
        self.len = len;
        Ok(())
    }
}

impl Deref for Buffer {
    type Target = [f64];

    fn deref(&self) -> &[f64] {
        let bytes = self.len * size_of::<f64>();
        self.pages.as_ref().map_or(&[], |pages| bytemuck::cast_slice(&pages[..bytes]))
    }
}

impl DerefMut for Buffer {
    fn deref_mut(&mut self) -> &mut [f64] {
        let bytes = self.len * size_of::<f64>();
        self.pages.as_mut().map_or(&mut [], |pages| bytemuck::cast_slice_mut(&mut pages[..bytes]))
    }
}
