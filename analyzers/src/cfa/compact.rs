//! Drops the constants and variables that no step mentions, and numbers the others without gaps.
//!
//! Every engine starts an answer by clearing a place for each variable. The fields of sites and the variables
//! of procedures that are values stay in their rows, and come first.

use cranelift_entity::SecondaryMap;

use super::cps::{Cps, Label, Results, SiteId, Value, Var};

struct Numbering {
    /// [`Var::NOTHING`] for a variable that has no new number.
    new: SecondaryMap<Var, Var>,
    count: u32,
}

impl Numbering {
    fn renumber(&mut self, var: &mut Var) {
        if *var != Var::NOTHING && self.new[*var] == Var::NOTHING {
            self.new[*var] = Var::from_u32(self.count);
            self.count += 1;
        }
        *var = self.new[*var];
    }

    /// Renumbers `length` variables from `first` on, none of which has a new number yet.
    fn row(&mut self, first: &mut Var, length: usize) {
        let old = std::mem::replace(first, Var::from_u32(self.count));
        (0..length as u32).for_each(|offset| self.renumber(&mut old.plus(offset)));
    }
}

pub fn compact(cps: &mut Cps) {
    cps.drop_unused_constants();
    let (mut made, mut values) = (SecondaryMap::<_, bool>::new(), SecondaryMap::<_, bool>::new());
    let mut callable = values.clone();
    cps.callable().flat_map(|first| cps.all_clauses(first)).for_each(|label| callable[label] = true);
    made[SiteId::POOL] = true;
    for &(_, value) in &cps.constants {
        match value {
            Value::Object(site) => made[site] = true,
            Value::Procedure(first) => cps.all_clauses(first).for_each(|label| values[label] = true),
        }
    }

    let mut numbering = Numbering { new: SecondaryMap::with_default(Var::NOTHING), count: 1 };
    numbering.row(&mut cps.pool_writes, cps.sites[SiteId::POOL].fields.len());
    for (id, site) in cps.sites.iter_mut() {
        if !made[id] {
            site.fields = 0..0;
        }
        numbering.row(&mut site.first, site.fields.len());
    }
    let mut number_rows = |cps: &mut Cps, rows: &dyn Fn(Label) -> bool| {
        for (_, lambda) in cps.lambdas.iter_mut().filter(|&(label, _)| rows(label)) {
            numbering.row(&mut lambda.results.shape, 2 + lambda.parameters as usize);
            numbering.renumber(&mut lambda.results.first);
        }
        numbering.count
    };
    cps.followed = number_rows(cps, &|label| values[label]);
    number_rows(cps, &|label| callable[label] && !values[label]);
    for (_, lambda) in cps.lambdas.iter_mut().filter(|&(label, _)| !callable[label]) {
        (lambda.results, lambda.parameters, lambda.rest) = (Results::DROPPED, 0, None);
    }
    cps.lambdas.values_mut().flat_map(|lambda| &mut lambda.rest).for_each(|var| numbering.renumber(var));
    cps.constants.iter_mut().for_each(|(var, _)| numbering.renumber(var));
    cps.each_mention(|var| numbering.renumber(var));
    cps.variables = numbering.count;
}
