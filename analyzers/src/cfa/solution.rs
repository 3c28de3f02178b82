//! What an engine finds, in a form that takes few allocations to make.

use cranelift_entity::EntityRef;

use super::cps::{Label, SiteId};

/// What an engine finds.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Solution {
    /// For each label, whether its body may run.
    reached: Vec<bool>,
    /// The procedures and then the sites of each of [`Cps::operators`](super::cps::Cps), each in descending order.
    members: Vec<u32>,
    /// Where each of those runs starts, and where the last ends.
    bounds: Vec<usize>,
}

impl Solution {
    /// A solution that has yet to be given the members of its `operators`.
    pub(super) fn new(reached: Vec<bool>, operators: usize) -> Solution {
        let mut bounds = Vec::with_capacity(2 * operators + 1);
        bounds.push(0);
        Solution { reached, members: Vec::with_capacity(4 * operators), bounds }
    }

    /// Adds the next run of members.
    pub(super) fn push(&mut self, descending: impl Iterator<Item = u32>) {
        self.members.extend(descending);
        self.bounds.push(self.members.len());
    }

    pub(super) fn reaches(&self, label: Label) -> bool {
        self.reached[label.index()]
    }

    pub(super) fn procedures(&self, operator: usize) -> impl ExactSizeIterator<Item = Label> + '_ {
        self.run(2 * operator).map(Label::from_u32)
    }

    pub(super) fn sites(&self, operator: usize) -> impl Iterator<Item = SiteId> + '_ {
        self.run(2 * operator + 1).map(SiteId::from_u32)
    }

    fn run(&self, index: usize) -> impl ExactSizeIterator<Item = u32> + '_ {
        self.members[self.bounds[index]..self.bounds[index + 1]].iter().copied()
    }
}
