//! Judges shares by their proof of work. This is the part that runs on a worker.

use std::collections::{BTreeMap, VecDeque};

use ghostloom_types::pow::Puzzle;
use ghostloom_types::{Block, ScriptPublicKey};

use crate::Difficulty;
use crate::jobs::Job;

/// The matrices that are kept, at 4 KiB each. Making one costs as much as thirty hashes.
const PUZZLES_KEPT: usize = 1024;

/// A nonce, with the jobs that it may be meant for, the likeliest first.
#[derive(Debug)]
pub(crate) struct Share {
    pub(crate) payee: ScriptPublicKey,
    pub(crate) nonce: u64,
    pub(crate) jobs: Vec<Job>,
}

/// What a share was found to prove.
#[derive(Debug)]
pub(crate) struct Proof {
    /// The low bits of the proof-of-work value, which name the work however it was spelt or labelled.
    pub(crate) fingerprint: u64,
    /// That of the job that it solves. A block that misses it says nothing of the miner's speed.
    pub(crate) difficulty: Option<Difficulty>,
    pub(crate) block: Option<Box<Block>>,
}

/// A template's number and the script that it is mined for.
type Work = (u64, ScriptPublicKey);

#[derive(Debug, Default)]
pub(crate) struct Checker {
    puzzles: BTreeMap<Work, Box<Puzzle>>,
    oldest_first: VecDeque<Work>,
}

impl Checker {
    /// A block is a share even if it misses the share's target.
    pub(crate) fn check(&mut self, share: &Share) -> Option<Proof> {
        share.jobs.iter().find_map(|job| {
            let value = self.puzzle(job, &share.payee).value(share.nonce);
            let (is_block, is_share) = (value <= job.template.target(), value < job.difficulty.target());
            (is_block || is_share).then(|| Proof {
                fingerprint: value.wrapping_to(),
                difficulty: is_share.then_some(job.difficulty),
                block: is_block.then(|| Box::new(job.template.block(&share.payee, share.nonce))),
            })
        })
    }

    fn puzzle(&mut self, job: &Job, payee: &ScriptPublicKey) -> &Puzzle {
        if self.oldest_first.len() > PUZZLES_KEPT
            && let Some(oldest) = self.oldest_first.pop_front()
        {
            self.puzzles.remove(&oldest);
        }
        self.puzzles.entry((job.template_number, payee.clone())).or_insert_with_key(|work| {
            self.oldest_first.push_back(work.clone());
            Box::new(Puzzle::from_parts(job.template.pre_pow_hash(payee), job.template.timestamp_ms()))
        })
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::template::Template;
    use crate::template::tests::{address, built_for};

    #[test]
    fn one_matrix_serves_a_job_and_few_are_kept() {
        let template = Arc::new(Template::new(built_for(&address(0), &[], 1, 0), address(0).to_script()).unwrap());
        let mut checker = Checker::default();
        let mut kept_after = |template_number, miner, nonce| {
            let job = Job { template_number, template: Arc::clone(&template), difficulty: Difficulty::MAX };
            assert!(checker.check(&Share { payee: address(miner).to_script(), nonce, jobs: vec![job] }).is_none());
            checker.puzzles.len()
        };
        assert_eq!([kept_after(1, 1, 1), kept_after(1, 1, 2), kept_after(1, 2, 1), kept_after(2, 1, 1)], [1, 1, 2, 3]);
        assert_eq!((3..1100).map(|number| kept_after(number, 1, 1)).max(), Some(PUZZLES_KEPT + 1));
    }
}
