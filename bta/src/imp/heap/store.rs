//! Abstract stores: for each location, what it may point to and who may have written and read it last.
//!
//! A store is cheap to copy, and copies share the pages that neither has changed.

use std::rc::Rc;

use super::sets::{Set, Sets};

/// The index of a [`Cell`].
pub type Location = usize;

/// What is known of a location. The default says that it does not exist.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Cell {
    /// The nodes that it may point to.
    pub targets: Set,
    /// The labels of the statements that may have written it last.
    pub writers: Set,
    /// The labels of those that may have read it since.
    pub readers: Set,
}

impl Cell {
    pub fn join(self, other: Cell, sets: &mut Sets) -> Cell {
        Cell {
            targets: sets.union(self.targets, other.targets),
            writers: sets.union(self.writers, other.writers),
            readers: sets.union(self.readers, other.readers),
        }
    }
}

const PAGE: usize = 16;

#[derive(Clone, Default)]
pub struct Store {
    pages: Vec<Option<Rc<[Cell; PAGE]>>>,
}

impl Store {
    pub fn get(&self, at: Location) -> Cell {
        self.pages.get(at / PAGE).and_then(Option::as_ref).map_or_else(Cell::default, |page| page[at % PAGE])
    }

    pub fn set(&mut self, at: Location, cell: Cell) {
        if self.get(at) != cell {
            if self.pages.len() <= at / PAGE {
                self.pages.resize(at / PAGE + 1, None);
            }
            Rc::make_mut(self.pages[at / PAGE].get_or_insert_default())[at % PAGE] = cell;
        }
    }

    /// Empties a location and gives what it held.
    pub fn take(&mut self, at: Location) -> Cell {
        let cell = self.get(at);
        self.set(at, Cell::default());
        cell
    }

    /// Adds `cell` to what a location may hold, and says whether that is news.
    pub fn add(&mut self, at: Location, cell: Cell, sets: &mut Sets) -> bool {
        let old = self.get(at);
        let new = old.join(cell, sets);
        self.set(at, new);
        new != old
    }

    /// Makes this store stand for the states of `other` too, and says whether it has changed.
    pub fn join(&mut self, other: &Store, sets: &mut Sets) -> bool {
        let mut changed = false;
        self.pages.resize(self.pages.len().max(other.pages.len()), None);
        sets.work += other.pages.len() as u64;
        for (index, theirs) in other.pages.iter().enumerate() {
            match (&self.pages[index], theirs) {
                (_, None) => {}
                (Some(ours), Some(theirs)) if Rc::ptr_eq(ours, theirs) => {}
                (_, Some(theirs)) => {
                    sets.work += PAGE as u64;
                    for (offset, &cell) in theirs.iter().enumerate() {
                        changed |= self.add(index * PAGE + offset, cell, sets);
                    }
                    if self.pages[index].as_ref() == Some(theirs) {
                        self.pages[index] = Some(theirs.clone());
                    }
                }
            }
        }
        changed
    }

    /// Rewrites every location that exists.
    pub fn update(&mut self, sets: &mut Sets, mut change: impl FnMut(Cell, &mut Sets) -> Cell) {
        for page in self.pages.iter_mut().flatten() {
            sets.work += PAGE as u64;
            let changed = page.map(|cell| if cell == Cell::default() { cell } else { change(cell, sets) });
            if changed != **page {
                *page = Rc::new(changed);
            }
        }
    }
}
