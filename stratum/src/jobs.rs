//! What each job id of each connection stands for.
//!
//! A job is a template, an address and a difficulty. All connections share the templates, and a
//! connection stores only where its ids stop following them one for one. So a job costs no memory.

use std::collections::VecDeque;
use std::sync::Arc;

use crate::Difficulty;
use crate::template::Template;

/// Half a minute at ten blocks a second. A block that is half as late is red, and pays its finder nothing.
pub(crate) const JOBS_KEPT: u64 = 300;

/// The latest templates, numbered from 1.
#[derive(Debug, Default)]
pub(crate) struct Templates {
    kept: VecDeque<Arc<Template>>,
    newest: u64,
}

/// The jobs that one connection was sent. Their ids count from 1.
#[derive(Debug, Default)]
pub(crate) struct Jobs {
    runs: VecDeque<Run>,
    newest: u64,
}

/// Jobs of one difficulty for consecutive templates.
#[derive(Debug)]
struct Run {
    first_id: u64,
    first_template: u64,
    difficulty: Difficulty,
}

#[derive(Debug, Clone)]
pub(crate) struct Job {
    pub(crate) template_number: u64,
    pub(crate) template: Arc<Template>,
    pub(crate) difficulty: Difficulty,
}

impl Templates {
    pub(crate) fn push(&mut self, template: Template) {
        self.newest += 1;
        self.kept.push_front(Arc::new(template));
        if self.kept.len() as u64 > JOBS_KEPT {
            self.kept.pop_back();
        }
    }

    pub(crate) fn newest(&self) -> Option<(u64, &Arc<Template>)> {
        Some((self.newest, self.kept.front()?))
    }

    fn get(&self, number: u64) -> Option<&Arc<Template>> {
        self.kept.get(usize::try_from(self.newest.checked_sub(number)?).ok()?)
    }
}

impl Jobs {
    /// Returns the new job's id.
    pub(crate) fn push(&mut self, template_number: u64, difficulty: Difficulty) -> u64 {
        self.newest += 1;
        let continued = |run: &Run| run.difficulty == difficulty && run.template_of(self.newest) == template_number;
        if !self.runs.back().is_some_and(continued) {
            self.runs.push_back(Run { first_id: self.newest, first_template: template_number, difficulty });
        }
        if self.runs.get(1).is_some_and(|second| second.first_id + JOBS_KEPT <= self.newest) {
            self.runs.pop_front();
        }
        self.newest
    }

    /// Zero before the first job.
    pub(crate) fn newest_id(&self) -> u64 {
        self.newest
    }

    /// The number of the newest job's template.
    pub(crate) fn newest_template(&self) -> Option<u64> {
        self.runs.back().map(|run| run.template_of(self.newest))
    }

    pub(crate) fn get(&self, id: u64, templates: &Templates) -> Option<Job> {
        let run = self.runs.iter().rfind(|run| run.first_id <= id).filter(|_| id <= self.newest)?;
        let template_number = run.template_of(id);
        Some(Job { template_number, template: Arc::clone(templates.get(template_number)?), difficulty: run.difficulty })
    }
}

impl Run {
    fn template_of(&self, id: u64) -> u64 {
        self.first_template + (id - self.first_id)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::template::tests::{address, built_for};

    #[test]
    fn every_kept_id_names_what_was_sent_and_memory_is_bounded() {
        let (mut templates, mut jobs, mut sent) = (Templates::default(), Jobs::default(), Vec::new());
        for number in 1..=1000_u32 {
            let block = built_for(&address(0), &[], number.into(), 0);
            templates.push(Template::new(block, address(0).to_script()).unwrap());
            // Some templates are skipped, and some are sent again with another difficulty.
            for repeat in 0..[1, 1, 0, 1, 2, 0, 1][number as usize % 7] {
                let difficulty = Difficulty::closest(f64::from(number / 50 + repeat + 1));
                sent.push((jobs.push(number.into(), difficulty), u64::from(number), difficulty));
            }
        }
        for (id, number, difficulty) in sent {
            let job = jobs.get(id, &templates).map(|job| (job.template.timestamp_ms(), job.difficulty));
            assert_eq!(job, (number + JOBS_KEPT > 1000).then_some((number, difficulty)), "job {id}");
        }
        for id in [0, jobs.newest_id() + 1, u64::MAX] {
            assert!(jobs.get(id, &templates).is_none());
        }
        assert!(jobs.runs.len() as u64 <= JOBS_KEPT && templates.kept.len() as u64 == JOBS_KEPT);
    }
}
