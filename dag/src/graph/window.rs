//! The two sampled windows below a block, which give its difficulty and its past median time.
//!
//! A window holds the highest-ranked samples in a block's past. It is its selected parent's window
//! with the block's own samples slid in, and most blocks have none, so they share it.

use std::collections::BTreeMap;
use std::sync::Arc;

use ghostloom_types::Params;

use super::{BlockId, Node, chain};
use crate::load::Lookups;
use crate::rules::retarget::{self, Sample};
use crate::store::{Result, SlotCache, StoreError, View};

/// How many recent blocks keep their windows. An older parent costs a walk down its chain.
const REMEMBERED_BLOCKS: usize = 1024;

/// Computes and remembers both windows.
pub(crate) struct Windows {
    params: Arc<Params>,
    difficulty: Sampler<u32>,
    median_time: Sampler<u64>,
}

/// What the windows of one block say, ready to be remembered once the block is accepted.
pub(crate) struct Timing {
    pub(crate) bits: u32,
    pub(crate) past_median_time_ms: u64,
    difficulty: Window<u32>,
    median_time: Window<u64>,
}

impl Windows {
    pub(crate) fn new(params: Arc<Params>) -> Self {
        let rate = &params.blockrate;
        Self {
            difficulty: Sampler::new(params.difficulty_window_size, rate.difficulty_sample_rate, retarget::next_bits),
            median_time: Sampler::new(
                params.past_median_time_window_size,
                rate.past_median_time_sample_rate,
                |samples, _| retarget::past_median_time(samples),
            ),
            params,
        }
    }

    /// The timing of a block other than genesis, which need not be stored yet.
    pub(crate) fn timing(&self, view: &impl View, block: &Node) -> Result<Timing> {
        let parent = chain::parent_of(view, block)?;
        let difficulty = self.difficulty.window(view, &self.params, block, &parent)?;
        let median_time = self.median_time.window(view, &self.params, block, &parent)?;
        Ok(Timing {
            bits: difficulty.result.unwrap_or(parent.bits),
            past_median_time_ms: median_time.result.unwrap_or(parent.timestamp_ms),
            difficulty,
            median_time,
        })
    }

    /// The past median time of a stored block other than genesis.
    pub(crate) fn past_median_time_ms(&self, view: &impl View, block: &Node) -> Result<u64> {
        let parent = chain::parent_of(view, block)?;
        let window = self.median_time.window(view, &self.params, block, &parent)?;
        let median_ms = window.result.unwrap_or(parent.timestamp_ms);
        // Bodies arrive in order, long after their headers, so the children will ask next.
        self.median_time.windows.insert(block.id, window);
        Ok(median_ms)
    }

    pub(crate) fn lookups(&self) -> Lookups {
        self.difficulty.windows.lookups.get().plus(self.median_time.windows.lookups.get())
    }

    pub(crate) fn remember(&self, id: BlockId, timing: Timing) {
        self.difficulty.windows.insert(id, timing.difficulty);
        self.median_time.windows.insert(id, timing.median_time);
    }
}

/// The `size` highest-ranked blocks that count for the DAA score in the past of `block`, by rising rank.
pub(crate) fn unsampled(view: &impl View, block: &Arc<Node>, size: u64) -> Result<Vec<Sample>> {
    Sampler::<()>::new(size, 1, |_, _| None).rebuild(view, block)
}

/// The samples of a block's difficulty window, by rising rank.
pub(crate) fn difficulty_samples(view: &impl View, params: &Params, block: &Arc<Node>) -> Result<Vec<Sample>> {
    let rate = params.blockrate.difficulty_sample_rate;
    Sampler::<()>::new(params.difficulty_window_size, rate, |_, _| None).rebuild(view, block)
}

#[derive(Clone)]
struct Window<T> {
    /// By rising rank.
    samples: Arc<[Sample]>,
    /// What the samples say, unless they are too few.
    result: Option<T>,
}

type Evaluate<T> = fn(&[Sample], &Params) -> Option<T>;

struct Sampler<T> {
    size: usize,
    rate: u64,
    evaluate: Evaluate<T>,
    windows: SlotCache<BlockId, Window<T>>,
}

impl<T: Clone> Sampler<T> {
    fn new(size: u64, rate: u64, evaluate: Evaluate<T>) -> Self {
        Self { size: size.try_into().unwrap_or(usize::MAX), rate, evaluate, windows: SlotCache::new(REMEMBERED_BLOCKS) }
    }

    fn window(&self, view: &impl View, params: &Params, block: &Node, parent: &Arc<Node>) -> Result<Window<T>> {
        let inherited = self.windows.get_or_load(parent.id, || match self.catch_up(view, params, parent) {
            Ok(Some(window)) => Ok(window),
            // The way down may lead further than the window itself reaches.
            Ok(None) | Err(StoreError::Pruned) => Ok(self.finish(&self.rebuild(view, parent)?, params)),
            Err(error) => Err(error),
        })?;
        self.slide(view, params, inherited, block, parent)
    }

    /// Slides the nearest remembered window up the chain to `top`, and remembers each on the way.
    ///
    /// In a sync, each virtual block stands a little above the last one, and long after its header's window is forgotten.
    fn catch_up(&self, view: &impl View, params: &Params, top: &Arc<Node>) -> Result<Option<Window<T>>> {
        let (mut above, mut parent) = (Vec::new(), Arc::clone(top));
        while !self.windows.holds(parent.id) {
            let Some(lower) = parent.selected_parent().filter(|_| above.len() < REMEMBERED_BLOCKS) else {
                return Ok(None);
            };
            above.push(std::mem::replace(&mut parent, view.node(lower)?));
        }
        let Some(mut window) = self.windows.get(parent.id) else { return Ok(None) };
        for block in above.into_iter().rev() {
            window = self.slide(view, params, window, &block, &parent)?;
            self.windows.insert(block.id, window.clone());
            parent = block;
        }
        Ok(Some(window))
    }

    fn slide(
        &self,
        view: &impl View,
        params: &Params,
        inherited: Window<T>,
        block: &Node,
        parent: &Node,
    ) -> Result<Window<T>> {
        let own = view.nodes(self.samples(block, parent))?;
        if own.is_empty() {
            return Ok(inherited);
        }
        let mut samples = inherited.samples.to_vec();
        for new in own {
            // From the top, where a new sample nearly always belongs.
            let mut position = samples.len();
            for (index, sample) in samples.iter().enumerate().rev() {
                if view.node(sample.id)?.rank() < new.rank() {
                    break;
                }
                position = index;
            }
            samples.insert(position, Sample::of(&new));
        }
        Ok(self.finish(samples.split_at(samples.len().saturating_sub(self.size)).1, params))
    }

    fn finish(&self, samples: &[Sample], params: &Params) -> Window<T> {
        Window { result: (self.evaluate)(samples, params), samples: samples.into() }
    }

    /// Collects a window by walking down the chain until nothing lower could enter it.
    fn rebuild(&self, view: &impl View, top: &Arc<Node>) -> Result<Vec<Sample>> {
        let (mut window, mut block) = (BTreeMap::new(), Arc::clone(top));
        while let Some(parent) = block.selected_parent() {
            // The selected parent outranks everything that the block merges.
            let top_rank = view.node_or_root(parent)?.rank();
            if window.len() >= self.size && window.keys().next().is_none_or(|lowest| top_rank < *lowest) {
                break;
            }
            let parent = view.node(parent)?;
            for sample in view.nodes(self.samples(&block, &parent))? {
                window.insert(sample.rank(), Sample::of(&sample));
                if window.len() > self.size {
                    window.pop_first();
                }
            }
            block = parent;
        }
        Ok(window.into_values().collect())
    }

    /// The merged blocks whose own DAA score, counting from the highest rank down, is a multiple of the rate.
    fn samples(&self, block: &Node, parent: &Node) -> impl Iterator<Item = BlockId> {
        let by_falling_rank = block.mergeset.first().into_iter().chain(block.mergeset.iter().skip(1).rev());
        let counted = by_falling_rank.filter(|merged| merged.counts_for_daa).zip(1..);
        // A trusted block's score is another node's word, and may be any number.
        let is_sample = |count: u64| parent.daa_score.saturating_add(count).is_multiple_of(self.rate);
        counted.filter(move |&(_, count)| is_sample(count)).map(|(merged, _)| merged.id)
    }
}
