//! Dynamic control: tests, splits on values with few candidates, and continuations that only escape.

use residua_bta::Fields;
use residua_frontend::deep;
use residua_frontend::ir::{BlockId, Expr, ExprId, Op};
use residua_frontend::prim::Prim;
use residua_frontend::source::Span;
use smallvec::smallvec;

use crate::domain::value::{Kind, ObjId, Val, Vals, mix};
use crate::evaluate::block::{Context, Flow, Frame, Want};
use crate::residual::code::{Action, BlockIx};
use crate::solve::pass::{Pass, Res, Splitter, Stop};
use crate::source::layout::Operand;

/// Source code that may be evaluated several times, on different paths.
pub type Body<'b> = dyn FnMut(&mut Pass, Context) -> Res<Vals> + 'b;

/// How a dynamic value selects an arm.
pub enum Test {
    Truth(Val),
    /// The data of each arm but the last.
    Among(Val, Vec<Vals>),
}

impl Pass<'_> {
    /// Fills a residual block, and leaves the store as it was.
    pub fn arm(&mut self, block: BlockIx, body: impl FnOnce(&mut Self) -> Res<Vals>) -> Res<()> {
        let (mark, swept, context) = (self.store.mark(), self.scope.swept, self.scope.context);
        self.block = block;
        let was_on_spine = std::mem::replace(&mut self.store.is_on_spine, false);
        let outcome = match deep(|| body(self)) {
            Err(Stop::Fork) => self.each_outcome(Context::Join(Want::Drop), &mut |_, vals, _| Ok(vals)),
            outcome => outcome,
        };
        let outcome = match outcome {
            Ok(vals) => Ok(Some((vals, None))),
            Err(Stop::Throw(continuation)) => {
                Ok(Some((std::mem::take(&mut self.thrown), Some(continuation))))
            }
            Err(Stop::Done) => Ok(None),
            Err(stop) => Err(stop),
        };
        let outcome = outcome.map(|exit| exit.map_or((), |(vals, target)| self.exit(vals, target)));
        // The closures that have just been returned are best specialized while the store is as they left it.
        let outcome = outcome.and_then(|()| if self.folds { self.compile_called() } else { Ok(()) });
        self.store.undo(mark);
        (self.scope.swept, self.scope.context, self.store.is_on_spine) = (swept, context, was_on_spine);
        self.scope.undecided.clear();
        outcome
    }

    /// Ends the residual block with a test, and gives a new block for each arm.
    pub fn end_with_test(&mut self, test: &Test, span: Span) -> Vec<BlockIx> {
        let count = if let Test::Among(_, data) = test { data.len() + 1 } else { 2 };
        let blocks: Vec<BlockIx> = (0..count).map(|_| self.code.block(self.scope.version)).collect();
        let (tested, action) = match test {
            Test::Truth(val) => (val, Action::If(*val, blocks[0], blocks[1])),
            Test::Among(val, data) => (
                val,
                Action::Case(*val, data.iter().cloned().zip(blocks.clone()).collect(), blocks[count - 1]),
            ),
        };
        if let Val::Dyn(var) = tested {
            self.suspect = self.suspect.or(self.code.vars[*var].lost);
        }
        self.end(action, span);
        blocks
    }

    /// Emits a test. The code after it is shared at a join.
    pub fn branch(
        &mut self,
        test: &Test,
        span: Span,
        context: Context,
        arms: &mut dyn FnMut(&mut Pass, usize, Context) -> Res<Vals>,
    ) -> Res<Vals> {
        self.settle();
        if let Context::Inner(want) = context {
            return self.join(want, None, span, &mut |pass, context| pass.branch(test, span, context, arms));
        }
        for (index, block) in self.end_with_test(test, span).into_iter().enumerate() {
            self.arm(block, |pass| arms(pass, index, context))?;
        }
        Err(Stop::Done)
    }

    /// Specializes an `if` or a `case` whose operand is not known.
    pub fn dynamic_test(&mut self, tested: Val, frame: Frame, id: ExprId, context: Context) -> Res<Vals> {
        let expr = &self.program.exprs[id].expr;
        let bodies: Vec<BlockId> = expr.blocks().collect();
        let mut choice = self.store.of_kind(tested, Kind::Choice);
        let is_open = |val: Val| val.is_dyn() || self.store.of_kind(val, Kind::Choice).is_some();
        if let Some(open) = choice.filter(|&choice| self.store.fields(choice).skip(1).any(is_open)) {
            if self.may_split(self.store[open].len() - 1) {
                return Err(Stop::Split(Splitter::Choice(open)));
            }
            choice = None;
        }
        if let (Some(choice), Expr::If(..)) = (choice, expr) {
            if self.store.fields(choice).all(|val| val != Val::FALSE) {
                return self.whole_block(frame, bodies[0], 0, context);
            }
            // An arm that uses the value, as after a search of a static table, is best off knowing it.
            let reused = expr.atoms().any(|atom| {
                matches!(atom, residua_frontend::ir::Atom::Var(var) if self.job.layout.uses[var] > 1)
                    && !matches!(self.job.layout.operands(id)[0], Operand::Global(_))
            });
            if reused && self.may_split(self.store[choice].len() - 1) {
                return Err(Stop::Split(Splitter::Choice(choice)));
            }
        }
        self.require_own_frame()?;
        // What each arm knows of the tested variable.
        let mut facts = Vec::new();
        let (test, bodies) = match (choice, expr, tested) {
            (Some(choice), ..) => self.test_of_tag(choice, expr, &bodies),
            (None, Expr::Case(_, arms, _), _) => {
                let mut possible = match tested {
                    Val::Dyn(var) => self.possible_arms(var, arms),
                    _ => (0..=arms.len()).collect(),
                };
                if self.folds {
                    facts.extend(possible.iter().map(|&arm| match arms.get(arm) {
                        Some(arm) => self.among_arms([arm]).map(|test| (test, true)),
                        None => self.among_arms(arms).map(|test| (test, false)),
                    }));
                }
                let bodies = possible.iter().map(|&arm| bodies[arm]).collect();
                possible.pop();
                let data = possible
                    .iter()
                    .map(|&arm| arms[arm].data.iter().map(|&datum| self.literals[datum]).collect());
                (Test::Among(tested, data.collect()), bodies)
            }
            (None, ..) => {
                facts.extend([false, true].map(|answer| Some((self.is_false(), answer))));
                (Test::Truth(tested), bodies)
            }
        };
        let span = self.span(id, frame);
        self.branch(&test, span, context, &mut |pass, arm, context| {
            if let (Val::Dyn(var), Some(&Some((test, answer)))) = (tested, facts.get(arm)) {
                pass.learn_that(var, test, answer);
            }
            pass.whole_block(frame, bodies[arm], 0, context)
        })
    }
    /// The arms that some candidate of `choice` reaches, and the test of its tag that selects among them.
    fn test_of_tag(&mut self, choice: ObjId, expr: &Expr, bodies: &[BlockId]) -> (Test, Vec<BlockId>) {
        let mut tags = vec![Vals::new(); bodies.len()];
        for field in 1..self.store[choice].len() {
            let val = self.store.field(choice, field);
            let arm = match expr {
                Expr::Case(_, arms, _) => self.matching_arm(val, arms).unwrap_or(arms.len()),
                _ => usize::from(val == Val::FALSE),
            };
            tags[arm].push(self.store.tag_of(choice, field));
        }
        let (mut tags, bodies): (Vec<Vals>, Vec<BlockId>) =
            tags.into_iter().zip(bodies.iter().copied()).filter(|(tags, _)| !tags.is_empty()).unzip();
        tags.pop();
        (Test::Among(self.store.field(choice, 0), tags), bodies)
    }

    /// Whether the code from here on may be copied `ways` more times.
    pub fn may_split(&self, ways: usize) -> bool {
        self.scope.copies.max(1).saturating_mul(ways) <= self.lessons.limits(self.job.budget).copies
    }

    /// Runs `work`, which copies the code from here on `ways` times.
    pub fn copy_code(&mut self, ways: usize, work: impl FnOnce(&mut Self) -> Res<Vals>) -> Res<Vals> {
        let copies = self.scope.copies;
        self.scope.copies = copies.max(1) * ways;
        let outcome = work(self);
        self.scope.copies = copies;
        outcome
    }

    /// Runs `body`, splitting on whatever operands it asks for.
    pub fn with_splits(&mut self, context: Context, body: &mut Body) -> Res<Vals> {
        match body(self, context) {
            Err(Stop::Split(splitter)) => {
                self.split(splitter, context, &mut |pass, context| pass.with_splits(context, body))
            }
            outcome => outcome,
        }
    }

    /// Bounded static variation: runs `body` once for each value that an operand can have.
    pub fn split(&mut self, splitter: Splitter, context: Context, body: &mut Body) -> Res<Vals> {
        self.require_own_frame()?;
        self.settle();
        if let Splitter::Choice(choice) = splitter
            && self.store.resolve(Val::Obj(choice)).is_dyn()
        {
            return body(self, context);
        }
        self.each_value(splitter, context, body)
    }

    /// As [`Pass::split`], for a body that makes no call.
    pub fn each_value(&mut self, splitter: Splitter, context: Context, body: &mut Body) -> Res<Vals> {
        let (tested, values, table) = match splitter {
            Splitter::Choice(choice) => {
                let tags =
                    (1..self.store[choice].len()).map(|field| self.store.tag_of(choice, field)).collect();
                (self.store.field(choice, 0), tags, None)
            }
            Splitter::Index(var, table) => {
                let (indices, has_others) = self.indices(var, self.store[table].len());
                (Val::Dyn(var), indices, has_others.then_some(table))
            }
            Splitter::Members(var, kind) => {
                let Some(cases) = self.cases(var, kind) else { return body(self, context) };
                return self.dispatch(var, cases, context, body);
            }
        };
        let listed = values.len() - usize::from(table.is_none());
        let test = Test::Among(tested, values[..listed].iter().map(|&value| smallvec![value]).collect());
        self.copy_code(values.len(), |pass| {
            pass.branch(&test, Span::NONE, context, &mut |pass, arm, context| {
                let (Val::Dyn(var), Some(&value)) = (tested, values.get(arm)) else {
                    let args: Vals = table.map(Val::Obj).into_iter().chain([tested]).collect();
                    return Err(pass.fail(Op::Prim(Prim::VectorRef), &args, Span::NONE));
                };
                pass.store.settle_value(var, value);
                pass.learn_holders(var);
                pass.scope.context = mix(pass.scope.context, arm as u64);
                body(pass, context)
            })
        })
    }

    /// `call/cc`, on the assumption that the continuation is only called, and only while the receiver runs.
    pub fn call_with_escape(
        &mut self,
        receiver: Val,
        frame: Frame,
        id: ExprId,
        context: Context,
    ) -> Res<Option<Flow>> {
        let maker = self.maker(id, frame);
        let known = receiver.as_obj().is_some_and(|obj| matches!(self.store[obj].kind, Kind::Closure(_)));
        if !known || self.store.doubts.thawed(maker.site) != Fields::NONE || !self.store.sets.is_on() {
            return Ok(None);
        }
        let own = self.scope.own.filter(|_| matches!(context, Context::Return));
        let continuation = own.unwrap_or_else(|| {
            self.store.allocate(Kind::Continuation, &[], Fields::ALL, maker, self.birth())
        });
        let args = || smallvec![Val::Obj(continuation)];
        let (Context::Join(want) | Context::Inner(want)) = context else {
            self.scope.own = Some(continuation);
            return self.call(receiver, args(), frame, id, context).map(Some);
        };
        self.settle();
        let vals = self.join(want, Some(continuation), self.span(id, frame), &mut |pass, context| {
            let flow = pass.call(receiver, args(), frame, id, context)?;
            pass.finish(flow, context)
        })?;
        Ok(Some(Flow::Values(vals)))
    }
}
