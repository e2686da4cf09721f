//! All that the one writer owns: the live DAG, a staged base if there is one, and the way to their readers.

use std::sync::Arc;

use tokio::sync::{broadcast, watch};

use crate::base::{BaseError, Staged, StagedView};
use crate::consensus::{Consensus, Environment};
use crate::store::{Generation, Generations, Result, View};
use crate::{Event, OpenError, Retention, Snapshot, StoreOptions, events};

pub(crate) struct Writer {
    live: Consensus,
    staged: Option<Staged>,
    pub(crate) snapshots: watch::Sender<Snapshot>,
    pub(crate) staged_views: watch::Sender<Option<StagedView>>,
    pub(crate) events: broadcast::Sender<events::Batch>,
}

impl Writer {
    pub(crate) fn open(options: &StoreOptions, environment: &Environment) -> Result<Self, OpenError> {
        environment.params.check()?;
        let (live, staged) = Generations::open(options, &environment.params)?;
        let (live, snapshot) = Consensus::open(live, environment)?;
        let mut writer = Self {
            live,
            staged: None,
            snapshots: watch::Sender::new(snapshot),
            staged_views: watch::Sender::new(None),
            events: broadcast::Sender::new(events::BACKLOG),
        };
        for generation in staged {
            generation.set_wanted(false);
            // The live DAG owes nothing to a staged base, so a bad one must not keep it from opening.
            if writer.staged.is_none()
                && let Err(error) = writer.resume(generation)
            {
                tracing::warn!("dropping what an interrupted sync had staged: {error}");
            }
        }
        Ok(writer)
    }

    pub(crate) fn live(&mut self) -> &mut Consensus {
        &mut self.live
    }

    /// Stores and announces what was done to the live DAG. False if the node began to stop instead.
    pub(crate) fn commit(&mut self) -> Result<bool> {
        let previous = self.snapshots.borrow().clone();
        let Some((snapshot, events)) = self.live.commit(&previous)? else {
            return Ok(false);
        };
        self.announce(snapshot, events);
        if self.is_overtaken()? {
            tracing::info!("the staged pruning point is no longer needed");
            self.discard();
        }
        Ok(true)
    }

    /// Does a little of what commits have left for later.
    pub(crate) fn finish_commit(&mut self) -> Result<()> {
        let previous = self.snapshots.borrow().clone();
        if let Some(snapshot) = self.live.settle_layers(&previous)? {
            self.announce(snapshot, Vec::new());
        }
        Ok(())
    }

    /// Prepares the committed state for a quick next start.
    pub(crate) fn close(&self) -> Result<()> {
        let mut states = std::iter::once(&self.live).chain(self.staged.as_ref().map(|staged| &staged.consensus));
        states.try_for_each(|state| state.draft.database().flush())
    }

    /// Takes a new staged base in place of any other, and returns its number.
    pub(crate) fn stage(&mut self, mut staged: Staged) -> Result<u64, BaseError> {
        let view = staged.commit()?;
        let number = view.number;
        self.discard();
        staged.generation().set_wanted(true);
        self.staged = Some(staged);
        self.staged_views.send_replace(Some(view));
        Ok(number)
    }

    /// Changes and commits the staged base. If its store fails, be it from false trusted data or a
    /// full disk, the base is given up and the live DAG goes on.
    pub(crate) fn change_staged<T>(
        &mut self,
        number: u64,
        change: impl FnOnce(&mut Staged) -> Result<T, BaseError>,
    ) -> Result<T, BaseError> {
        let staged = self.staged(number)?;
        let outcome = change(staged);
        let committed = match &outcome {
            Err(BaseError::Store(error)) => Err(error.clone()),
            _ => staged.commit(),
        };
        match committed {
            Ok(view) => drop(self.staged_views.send_replace(Some(view))),
            Err(error) => {
                tracing::warn!("giving up the staged pruning point: {error}");
                self.discard();
                return Err(error.into());
            }
        }
        outcome
    }

    /// Puts the staged base in service. The outer error is fatal; after the inner one, the live DAG is as it was.
    pub(crate) fn promote(&mut self, number: u64) -> Result<Result<(), BaseError>> {
        let (mut next, snapshot) = match self.take_successor(number) {
            Ok(successor) => successor,
            Err(refusal) => return Ok(Err(refusal)),
        };
        let (old, new) = (&self.live.draft.database().generation, &next.draft.database().generation);
        let is_archive = old.all.options.retention == Retention::Everything && self.live.has_history();
        if is_archive {
            old.keep()?;
            tracing::warn!("the archive has a gap now; the history before it stays, unused, in {:?}", old.path());
        }
        new.set_wanted(true);
        new.make_live()?;
        old.set_wanted(is_archive);
        next.enter_service()?;
        self.live = next;
        self.announce(snapshot, vec![Event::Rebased]);
        Ok(Ok(()))
    }

    pub(crate) fn discard_if(&mut self, number: u64) {
        if self.staged(number).is_ok() {
            self.discard();
        }
    }

    fn resume(&mut self, generation: Generation) -> Result<(), BaseError> {
        let staged = Staged::resume(generation, &self.live.environment)?;
        staged.map_or(Ok(()), |staged| self.stage(staged).map(drop))
    }

    fn take_successor(&mut self, number: u64) -> Result<(Consensus, Snapshot), BaseError> {
        self.staged(number)?.check_complete()?;
        let staged = self.discard().ok_or(BaseError::Superseded)?;
        let live = self.snapshots.borrow().clone();
        staged.into_successor(&live)
    }

    /// The files go with the last reader, unless they are wanted again.
    fn discard(&mut self) -> Option<Staged> {
        self.staged_views.send_replace(None);
        self.staged.take().inspect(|staged| staged.generation().set_wanted(false))
    }

    fn staged(&mut self, number: u64) -> Result<&mut Staged, BaseError> {
        self.staged.as_mut().filter(|staged| staged.generation().number == number).ok_or(BaseError::Superseded)
    }

    /// Whether the live DAG has reached the staged pruning point by itself, or outgrown all headers above it.
    fn is_overtaken(&self) -> Result<bool> {
        let Some(StagedView { snapshot, needs, .. }) = &*self.staged_views.borrow() else {
            return Ok(false);
        };
        let has_point = self.live.draft.status_of(&needs.point)? == Some(crate::BlockStatus::UtxoValid);
        let live_work = self.snapshots.borrow().state().sink.blue_work;
        Ok(has_point || (needs.settled && live_work >= snapshot.state().best_header.blue_work))
    }

    fn announce(&self, snapshot: Snapshot, events: Vec<Event>) {
        self.snapshots.send_replace(snapshot);
        // A missing subscriber is not our concern.
        if !events.is_empty() {
            drop(self.events.send(Arc::from(events)));
        }
    }
}
