//! The table of symbols. A symbol is its number here, and the number of one that has died is used again.

use residua_frontend::Name;
use rustc_hash::FxHashMap;

use crate::{Value, layout};

#[derive(Default)]
pub(crate) struct Symbols {
    names: Vec<Option<Name>>,
    by_name: FxHashMap<Name, Value>,
    /// The numbers that have no name, the lowest last.
    free: Vec<usize>,
    /// The symbols below this number may be in machine code, and never die.
    permanent: usize,
}

/// Which of the symbols that can die have been seen.
pub(crate) struct Marks {
    first: usize,
    seen: Vec<bool>,
}

impl Marks {
    /// Notes a word that may be anything.
    pub(crate) fn note(&mut self, word: u64) {
        if Value(word).is_symbol()
            && let Some(seen) = self.seen.get_mut(number(Value(word)).wrapping_sub(self.first))
        {
            *seen = true;
        }
    }
}

fn number(symbol: Value) -> usize {
    (symbol.0 >> 8) as usize
}

/// About the memory that a symbol takes.
pub(crate) fn size(name: &str) -> usize {
    name.len() + 96
}

impl Symbols {
    pub(crate) fn find(&self, name: &str) -> Option<Value> {
        self.by_name.get(name).copied()
    }

    pub(crate) fn add(&mut self, name: Name) -> Value {
        let number = self.free.pop().unwrap_or_else(|| {
            self.names.push(None);
            self.names.len() - 1
        });
        let symbol = Value((number as u64) << 8 | layout::SYMBOL);
        self.names[number] = Some(name.clone());
        self.by_name.insert(name, symbol);
        symbol
    }

    #[inline]
    pub(crate) fn name(&self, symbol: Value) -> &Name {
        self.names[number(symbol)].as_ref().expect("a symbol that can be reached is never freed")
    }

    /// Keeps all present symbols for good.
    pub(crate) fn make_permanent(&mut self) {
        self.permanent = self.names.len();
    }

    /// `None` if no symbol can die.
    pub(crate) fn start_marking(&self) -> Option<Marks> {
        let count = self.names.len() - self.permanent;
        (count > 0).then(|| Marks { first: self.permanent, seen: vec![false; count] })
    }

    /// Frees the symbols that have not been seen, and gives their size.
    pub(crate) fn sweep(&mut self, marks: Marks) -> usize {
        let dead = self.names[marks.first..].iter_mut().zip(marks.seen).filter(|(_, seen)| !seen);
        let mut freed = 0;
        for name in dead.filter_map(|(name, _)| name.take()) {
            self.by_name.remove(&name);
            freed += size(&name);
        }
        while self.names.len() > self.permanent && self.names.pop_if(|name| name.is_none()).is_some() {}
        self.free =
            (self.permanent..self.names.len()).rev().filter(|&number| self.names[number].is_none()).collect();
        self.names.shrink_to(2 * self.names.len());
        self.by_name.shrink_to(2 * self.by_name.len());
        freed
    }
}
