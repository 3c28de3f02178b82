//! A short cut for the standard procedures that search a list.
//!
//! Interpreters look names up all the time, and to unfold the library's loop for each entry that is passed over would take
//! most of the specializer's steps.

use crate::domain::value::{Kind, Val};
use crate::solve::pass::Pass;
use crate::source::layout::Search;

/// How many entries can be passed over in one step.
const ENTRIES_PER_STEP: usize = 4;

impl Pass<'_> {
    /// What is left of `list` after the entries that are known not to be the one for a symbol or a small integer.
    pub fn skip_entries(&mut self, search: Search, wanted: Val, mut list: Val) -> Val {
        let is_immediate =
            |val: Val| matches!(val, Val::Const(value) if value.is_symbol() || !value.is_object());
        // The list may be a cycle, and no other has more pairs than the store.
        let (mut skipped, most) = (0, self.store.len());
        while let Some(pair) =
            self.store.of_kind(list, Kind::Pair).filter(|_| is_immediate(wanted) && skipped < most)
        {
            let (item, rest) = (self.store.field(pair, 0), self.store.field(pair, 1));
            let key = match search {
                Search::Item => Some(item),
                Search::Key => self.store.of_kind(item, Kind::Pair).map(|entry| self.store.field(entry, 0)),
            };
            if !key.is_some_and(|key| is_immediate(key) && key != wanted) || rest == Val::Unknown {
                break;
            }
            (list, skipped) = (rest, skipped + 1);
        }
        self.spend(skipped / ENTRIES_PER_STEP);
        list
    }
}
