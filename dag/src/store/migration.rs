//! Brings a data folder of an older format up to this release's, one step at a time.
//!
//! Before a step touches anything, the label takes the step's format with a mark that it is unfinished. So an older
//! release refuses the folder, and this one or a later one does that step again. The mark goes once the step is done.

use std::io;

use super::folder::{self, Label};
use super::{OpenError, StoreOptions};

/// Turns a folder of one format into one of the next. The folder is locked, and none of its databases is open.
///
/// A step may be cut off anywhere, even after its last write, and is then run again from the start. All that it
/// wrote must be on the disk when it returns.
pub(super) type Step = fn(&StoreOptions) -> io::Result<()>;

/// The first leads from format 1 to 2. A change to any table or codec adds one at the end, and none is ever removed.
pub(super) const STEPS: &[Step] = &[allow_layers, allow_slices];

/// From format 2 on, the stored UTXO set may be below the sink. A folder that counts no layers is right as it is,
/// and only has to be closed to the releases that would take any set for the sink's.
fn allow_layers(_: &StoreOptions) -> io::Result<()> {
    Ok(())
}

/// From format 3 on, a part of the lowest layer may be in the stored set. Again an older folder is right as it is.
fn allow_slices(_: &StoreOptions) -> io::Result<()> {
    Ok(())
}

/// The version of everything in the folder.
pub(super) const FORMAT: u32 = format_after(STEPS);

#[expect(clippy::cast_possible_truncation, reason = "the steps are written by hand, and `try_from` is not const")]
pub(super) const fn format_after(steps: &[Step]) -> u32 {
    (steps.len() as u32).saturating_add(1)
}

/// Runs the steps that the folder with this label lacks.
pub(super) fn migrate(options: &StoreOptions, mut label: Label, steps: &[Step]) -> Result<(), OpenError> {
    let (path, finished) = (&options.path, label.finished_format());
    for (format, step) in (2..).zip(steps).filter(|&(format, _)| format > finished) {
        tracing::info!("bringing the data folder {path:?} to format {format}; it is safe to interrupt this");
        let failed = |cause| OpenError::Migration { path: path.clone(), format, cause };
        (label.format, label.is_unfinished) = (format, true);
        folder::write_label(path, &label).and_then(|()| step(options)).map_err(failed)?;
        label.is_unfinished = false;
        folder::write_label(path, &label).map_err(failed)?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;
    use std::collections::BTreeMap;
    use std::fs;
    use std::path::PathBuf;

    use ghostloom_types::Network;

    use super::folder::{FolderLock, UNFINISHED_LABEL, claim_with};
    use super::*;

    const TWO_STEPS: &[Step] = &[|options| convert(options, "1", "2"), |options| convert(options, "2", "3")];
    const POINTS_PER_STEP: usize = 4;

    thread_local!(static POINTS_LEFT: Cell<usize> = const { Cell::new(usize::MAX) });

    fn may_stop() -> io::Result<()> {
        POINTS_LEFT.set(POINTS_LEFT.get().checked_sub(1).ok_or(io::ErrorKind::Interrupted)?);
        Ok(())
    }

    /// Replaces the file `old` with the file `new`, whose text has that name added.
    fn convert(options: &StoreOptions, old: &str, new: &str) -> io::Result<()> {
        assert!(matches!(open(options, TWO_STEPS), Err(OpenError::Locked { .. })));
        may_stop()?;
        if let Ok(text) = fs::read_to_string(options.path.join(old)) {
            fs::write(options.path.join(new), &text)?;
            may_stop()?;
            fs::write(options.path.join(new), text + new)?;
            may_stop()?;
            fs::remove_file(options.path.join(old))?;
        }
        may_stop()
    }

    fn open(options: &StoreOptions, steps: &[Step]) -> Result<FolderLock, OpenError> {
        claim_with(options, &Network::Simnet.params(), steps)
    }

    fn first_format() -> (tempfile::TempDir, StoreOptions) {
        let dir = tempfile::tempdir().unwrap();
        let options = StoreOptions::new(dir.path());
        open(&options, &[]).unwrap();
        fs::write(dir.path().join("1"), "1").unwrap();
        (dir, options)
    }

    fn files(options: &StoreOptions) -> BTreeMap<PathBuf, String> {
        let names = fs::read_dir(&options.path).unwrap().map(|entry| PathBuf::from(entry.unwrap().file_name()));
        names.filter_map(|name| Some((name.clone(), fs::read_to_string(options.path.join(name)).ok()?))).collect()
    }

    /// What a folder holds that was made in the last format.
    fn last_format() -> BTreeMap<PathBuf, String> {
        let dir = tempfile::tempdir().unwrap();
        let options = StoreOptions::new(dir.path());
        open(&options, &[|_| panic!("a new folder needs no step"), |_| panic!("nor a second")]).unwrap();
        fs::write(dir.path().join("3"), "123").unwrap();
        files(&options)
    }

    fn assert_only_a_node_may_open(options: &StoreOptions, steps: &[Step]) {
        let inspected = StoreOptions { is_inspected: true, ..options.clone() };
        assert!(matches!(open(&inspected, steps), Err(OpenError::OlderFormat { .. })));
        assert!(matches!(Label::current(&options.path, steps), Err(OpenError::OlderFormat { .. })));
    }

    #[test]
    fn a_migration_that_is_cut_off_anywhere_twice_ends_as_a_whole_one_does() {
        let points = 0..2 * POINTS_PER_STEP;
        for (first, second) in points.clone().flat_map(|first| points.clone().map(move |second| (first, second))) {
            let ((_dir, options), step) = (first_format(), first / POINTS_PER_STEP);
            POINTS_LEFT.set(first);
            assert!(matches!(open(&options, TWO_STEPS), Err(OpenError::Migration { .. })), "{first}");

            let left = files(&options);
            assert!(matches!(open(&options, &TWO_STEPS[..step]), Err(OpenError::NewerFormat { .. })), "{first}");
            assert_only_a_node_may_open(&options, &TWO_STEPS[..=step]);
            assert_eq!(files(&options), left, "{first}");

            for points_left in [second, usize::MAX] {
                POINTS_LEFT.set(points_left);
                drop(open(&options, TWO_STEPS));
            }
            assert_eq!(files(&options), last_format(), "{first}, {second}");
        }
    }

    #[test]
    fn a_step_waits_for_its_mark_and_is_not_repeated_once_it_is_done() {
        let (dir, options) = first_format();
        let (before, in_the_way) = (files(&options), dir.path().join(UNFINISHED_LABEL));
        fs::create_dir(&in_the_way).unwrap();
        assert!(matches!(open(&options, TWO_STEPS), Err(OpenError::Migration { format: 2, .. })));
        assert_eq!(files(&options), before);

        fs::remove_dir(&in_the_way).unwrap();
        open(&options, &TWO_STEPS[..1]).unwrap();
        fs::write(&in_the_way, "{\"form").unwrap();
        open(&options, &[|_| panic!("this one is done"), TWO_STEPS[1]]).unwrap();
        assert_eq!(files(&options), last_format());
        Label::current(&options.path, TWO_STEPS).unwrap();
    }

    #[test]
    fn an_older_folder_stays_untouched_if_it_is_refused_or_only_looked_at() {
        let (dir, options) = first_format();
        let (before, mut params) = (files(&options), Network::Simnet.params());
        assert_only_a_node_may_open(&options, TWO_STEPS);
        let moved_log = StoreOptions { wal_dir: Some(dir.path().join("elsewhere")), ..options.clone() };
        assert!(matches!(open(&moved_log, TWO_STEPS), Err(OpenError::OtherWalDir { .. })));
        let devnet = claim_with(&options, &Network::Devnet.params(), TWO_STEPS);
        assert!(matches!(devnet, Err(OpenError::OtherNetwork { .. })));
        params.max_tx_inputs += 1;
        assert!(matches!(claim_with(&options, &params, TWO_STEPS), Err(OpenError::OtherParams { .. })));
        assert_eq!(files(&options), before);
    }
}
