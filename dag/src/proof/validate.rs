//! The rules of a proof.
//!
//! They leave a header's version, time, difficulty and number of parents alone: a proof reaches back
//! to genesis, through every set of rules that the network has had.

use std::sync::Arc;

use foldhash::HashMap;
use ghostloom_runtime::Workers;
use ghostloom_types::{Hash, Header, Params, Work, pow};

use super::budget::Budget;
use super::level::LevelDag;
use super::{ProofError, Rules};
use crate::base::Proof;

/// How many headers go to the workers at once. A forgery is refused within one batch of its flaw.
const BATCH: usize = 1024;

/// What hashing one parent costs in the steps of a [`Budget`]. The wire packs equal levels, the hash does not.
const PARENT_STEPS: usize = 16;

/// A proof that has passed all rules.
#[derive(Debug)]
pub(crate) struct ValidProof {
    /// A header that is in many levels is in memory once.
    pub(crate) proof: Proof,
    point: Examined,
    pub(super) levels: Vec<ValidLevel>,
}

/// What is left of a level's GHOSTDAG.
#[derive(Debug)]
pub(super) struct ValidLevel {
    hashes: Vec<Hash>,
    pub(super) score: u64,
    /// The selected chain from the tip down, each block with its work in this level.
    pub(super) chain: Vec<(Hash, Work)>,
}

impl ValidProof {
    /// The pruning point that this proves.
    pub(crate) fn point(&self) -> &Arc<Header> {
        &self.point.header
    }

    pub(crate) fn point_hash(&self) -> Hash {
        self.point.hash
    }

    /// The hashes of the headers, in their places.
    pub(crate) fn hashes(&self) -> Vec<Vec<Hash>> {
        self.levels.iter().map(|level| level.hashes.clone()).collect()
    }
}

/// Checks all that a proof says of itself. Whether it is better than ours is another question.
pub(crate) fn validate(proof: Proof, params: &Params, workers: &Workers) -> Result<ValidProof, ProofError> {
    validate_within(proof, params, workers, Budget::PEER)
}

pub(super) fn validate_within(
    mut proof: Proof,
    params: &Params,
    workers: &Workers,
    budget: Budget,
) -> Result<ValidProof, ProofError> {
    check_shape(&proof, params, &budget)?;
    let rules = Rules::new(params);
    let point = proof.levels.first().and_then(|list| list.last()).ok_or(ProofError::EmptyLevel { level: 0 })?;
    let point = Examined::new(Arc::clone(point), &rules);
    let seen = HashMap::from_iter([(Examined::key(&point.header), point.clone())]);
    let mut validator = Validator { rules: &rules, workers, budget, seen, anchor: None };
    let from_the_top = (0..=params.max_block_level).rev().zip(proof.levels.iter_mut().rev());
    let mut levels =
        from_the_top.map(|(level, list)| validator.level(level, list, &point)).collect::<Result<Vec<_>, _>>()?;
    levels.reverse();
    Ok(ValidProof { proof, point, levels })
}

fn check_shape(proof: &Proof, params: &Params, budget: &Budget) -> Result<(), ProofError> {
    let (found, expected) = (proof.levels.len(), usize::from(params.max_block_level).saturating_add(1));
    if found != expected {
        return Err(ProofError::LevelCount { found, expected });
    }
    if let Some((level, _)) = (0..=u8::MAX).zip(&proof.levels).find(|(_, list)| list.is_empty()) {
        return Err(ProofError::EmptyLevel { level });
    }
    let (found, max) = (proof.levels.iter().map(Vec::len).sum(), budget.max_headers);
    if found > max { Err(ProofError::TooManyHeaders { found, max }) } else { Ok(()) }
}

/// A header with all that is costly to learn of it.
#[derive(Debug, Clone)]
struct Examined {
    header: Arc<Header>,
    hash: Hash,
    level: u8,
    meets_target: bool,
}

/// Enough of a header to tell honest ones apart without hashing them.
type Key = (Hash, u64, u64);

impl Examined {
    fn new(header: Arc<Header>, rules: &Rules<'_>) -> Self {
        let (hash, params) = (header.hash(), rules.params);
        if hash == rules.genesis {
            return Self { header, hash, level: params.max_block_level, meets_target: true };
        }
        let value = pow::value(&header);
        let meets_target = params.skip_proof_of_work || value <= pow::target_from_bits(header.bits);
        Self { header, hash, level: pow::level(&value, params.max_block_level), meets_target }
    }

    fn key(header: &Header) -> Key {
        (header.hash_merkle_root, header.timestamp_ms, header.nonce)
    }

    fn check(&self, level: u8, rules: &Rules<'_>) -> Result<(), ProofError> {
        let hash = self.hash;
        if self.header.parents.direct().is_empty() && hash != rules.genesis {
            Err(ProofError::ForeignGenesis { hash })
        } else if self.level < level {
            Err(ProofError::LevelTooLow { level, hash, found: self.level })
        } else if !self.meets_target {
            Err(ProofError::ProofOfWork { hash })
        } else {
            Ok(())
        }
    }
}

struct Validator<'a> {
    rules: &'a Rules<'a>,
    workers: &'a Workers,
    budget: Budget,
    /// Most headers are in many levels: on mainnet, the lowest two dozen levels are nearly the same list.
    seen: HashMap<Key, Examined>,
    /// That of the level above.
    anchor: Option<Hash>,
}

impl Validator<'_> {
    fn level(&mut self, level: u8, list: &mut [Arc<Header>], point: &Examined) -> Result<ValidLevel, ProofError> {
        let (mut dag, mut hashes) = (LevelDag::new(self.rules, level), Vec::with_capacity(list.len()));
        for batch in list.chunks_mut(BATCH) {
            for (examined, slot) in self.examine(batch)?.into_iter().zip(batch) {
                examined.check(level, self.rules)?;
                dag.push(examined.hash, &examined.header, &mut self.budget)?;
                hashes.push(examined.hash);
                *slot = examined.header;
            }
        }
        if let Some(anchor) = self.anchor.filter(|anchor| dag.get(anchor).is_none()) {
            return Err(ProofError::MissingAnchor { level, anchor });
        }
        let (tip, score) = dag.tip().map(|tip| (tip.hash, tip.score)).ok_or(ProofError::EmptyLevel { level })?;
        let leads_to_point = match level <= point.level {
            true => tip == point.hash,
            false => self.rules.parents_at(&point.header, level).contains(&tip),
        };
        if !leads_to_point {
            return Err(ProofError::WrongTip { level, tip });
        }
        if hashes.last() != Some(&tip) {
            return Err(ProofError::TipNotLast { level, tip });
        }
        if !dag.is_deep_enough() {
            return Err(ProofError::TooShallow { level, score, needed: self.rules.full_score() });
        }
        self.anchor = dag.anchor();
        Ok(ValidLevel { hashes, score, chain: dag.chain().map(|block| (block.hash, block.work)).collect() })
    }

    fn examine(&mut self, batch: &[Arc<Header>]) -> Result<Vec<Examined>, ProofError> {
        let mut jobs = Vec::with_capacity(batch.len());
        for header in batch {
            let known = self.seen.get(&Examined::key(header)).filter(|known| known.header == *header);
            if known.is_none() {
                self.budget.spend(header.parents.levels().map(<[Hash]>::len).sum(), PARENT_STEPS)?;
            }
            jobs.push(known.cloned().ok_or(header));
        }
        let rules = self.rules;
        let all = self.workers.map(jobs, |job| job.unwrap_or_else(|new| Examined::new(Arc::clone(new), rules)));
        self.seen.extend(all.iter().map(|examined| (Examined::key(&examined.header), examined.clone())));
        Ok(all)
    }
}
