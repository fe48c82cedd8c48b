//! The numbered pictures of a run as a series: on one scale, and as an animation.

use super::canvas::Bitmap;
use super::drawing::Drawing;
use super::scale::Extent;
use crate::error::{Context, Error, Result};
use crate::files::{names_in, write_whole};
use crate::output::snapshot_number;
use crate::store::{Store, stem_of};
use rayon::prelude::*;
use std::collections::{BTreeMap, HashMap};
use std::path::{Path, PathBuf};

/// Frames that are drawn side by side.
const AT_A_TIME: usize = 16;

/// What each kind of panel covers in all frames, by its heading.
struct Extents(HashMap<String, Extent>);

fn read(path: &Path) -> Result<Vec<u8>> {
    std::fs::read(path).cannot("read", path)
}

impl Extents {
    fn of(frames: &[PathBuf]) -> Result<Extents> {
        let mut extents = HashMap::new();
        for frame in frames {
            for panel in
                Drawing::head_in(&read(frame)?).into_iter().flat_map(|drawing| drawing.panels)
            {
                let known = extents.entry(panel.heading).or_insert(panel.extent);
                *known = panel.extent.with(*known);
            }
        }
        Ok(Extents(extents))
    }

    /// Gives whether that changes anything.
    fn apply(&self, drawing: &mut Drawing) -> bool {
        drawing.panels.iter_mut().fold(false, |is_changed, panel| {
            let scale =
                panel.scale_for(self.0.get(&panel.heading).copied().unwrap_or(panel.extent));
            is_changed | (std::mem::replace(&mut panel.scale, scale) != scale)
        })
    }
}

fn frame_number(name: &str) -> Option<usize> {
    snapshot_number(stem_of(name)).filter(|_| name.ends_with(".png"))
}

/// Draws the run's frames again, so that each panel has one scale in all of them.
pub fn steady_frames(store: &mut Store) -> Result<()> {
    let is_frame = |name: &&str| frame_number(name).is_some() && store.owns(name);
    let names: Vec<String> = store.names().filter(is_frame).map(String::from).collect();
    let extents =
        Extents::of(&names.iter().map(|name| store.folder.join(name)).collect::<Vec<_>>())?;
    for names in names.chunks(AT_A_TIME) {
        let (folder, staging) = (&store.folder, &store.staging);
        let redraw = |name: &String| {
            let mut drawing = Drawing::whole_in(&read(&folder.join(name))?);
            let is_changed = drawing.as_mut().is_some_and(|drawing| extents.apply(drawing));
            drawing
                .filter(|_| is_changed)
                .map_or(Ok(()), |drawing| drawing.save(&staging.join(name), true))?;
            Ok(is_changed)
        };
        let changes = names.par_iter().map(redraw).collect::<Result<Vec<bool>>>()?;
        names
            .iter()
            .zip(changes)
            .filter(|found| found.1)
            .try_for_each(|(name, _)| store.publish(name))?;
    }
    Ok(())
}

/// Writes the frames in a folder as an animated PNG, and gives their number.
pub fn write_movie(folder: &Path, frames_per_second: u16, path: &Path) -> Result<usize> {
    let mut names = names_in(folder)?;
    // Of two files with one number, the longer name is the run's.
    names.sort_by_key(String::len);
    let numbered = names.iter().filter_map(|name| Some((frame_number(name)?, folder.join(name))));
    let frames: Vec<PathBuf> = numbered.collect::<BTreeMap<_, _>>().into_values().collect();
    let Some(first) = frames.first() else {
        return Err(Error::input(format!(
            "{} holds no numbered pictures; a run writes them if it has output.interval, and png in \
             output.formats",
            folder.display()
        )));
    };
    let extents = Extents::of(&frames)?;
    let bitmap_of = |frame: &PathBuf| {
        let png = read(frame)?;
        let Some(mut drawing) = Drawing::whole_in(&png) else {
            return Bitmap::decode(&png).ok_or_else(|| {
                Error::input(format!("{} is not a picture of dgfv", frame.display()))
            });
        };
        extents.apply(&mut drawing);
        drawing.render()
    };
    let (size, mut refusal) = (bitmap_of(first)?.size, None);
    let written = write_whole(path, |file| {
        let mut encoder = png::Encoder::new(file, size.0, size.1);
        encoder.set_color(png::ColorType::Rgb);
        encoder.set_animated(frames.len() as u32, 0)?;
        encoder.set_frame_delay(1, frames_per_second)?;
        let mut writer = encoder.write_header()?;
        for frames in frames.chunks(AT_A_TIME) {
            let fitting = |frame: &PathBuf| match bitmap_of(frame)? {
                bitmap if bitmap.size == size => Ok(bitmap),
                _ => Err(Error::input(format!(
                    "{} has another size than the first frame",
                    frame.display()
                ))),
            };
            match frames.par_iter().map(fitting).collect::<Result<Vec<_>>>() {
                Ok(bitmaps) => {
                    bitmaps.iter().try_for_each(|bitmap| writer.write_image_data(&bitmap.pixels))?
                }
                Err(cause) => return Err(std::io::Error::other(refusal.insert(cause).to_string())),
            }
        }
        Ok(writer.finish()?)
    });
    refusal.map_or(written, Err).map(|()| frames.len())
}
