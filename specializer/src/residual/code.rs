//! Residual code as it is emitted, before anything is known to be needed.
//!
//! Operands are still [`Val`]s. Objects are not built, and parameters and results are only offered:
//! [`liveness`](crate::residual::liveness) finds the few that the residual program uses.

use cranelift_entity::{PrimaryMap, entity_impl};
use residua_frontend::Name;
use residua_frontend::ir::Op;
use residua_frontend::source::Span;

use crate::domain::value::{DynId, Place, Val, Vals};
use crate::solve::memo::VersionId;

/// A [`Block`].
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct BlockIx(u32);
entity_impl!(BlockIx, "code");

impl BlockIx {
    /// Whether this is the body of the program, which is the first block of a pass.
    pub fn is_top_level(self) -> bool {
        self.0 == 0
    }
}

/// The values that the exits of a join or of a region offer.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct PortsId(u32);
entity_impl!(PortsId, "ports");

/// The point where an object is made: before step `position` of `block`.
#[derive(Clone, Copy, Debug)]
pub struct Birth {
    pub block: BlockIx,
    pub position: u32,
}

/// A variable of the residual program.
#[derive(Clone, Copy, Debug, Default)]
pub struct DynVar {
    /// What to call it.
    pub label: Option<Place>,
    /// The generalized value that it is computed from, if no dynamic input has a part in it.
    pub lost: Option<Place>,
    /// Whether it names a virtual object, whose writes matter as soon as any alias is needed.
    pub aliases: bool,
}

/// A computation.
#[derive(Clone, Debug)]
pub enum Action {
    Values(Vals),
    Op(Op, Vals),
    /// A load that cannot fail.
    Total(Op, Vals),
    /// A write to a virtual object, the first operand.
    Write(Op, Vals),
    Call(Val, Vals),
    Apply(Val, Vals),
    Unbound(Name),
    /// A call of a residual function, with a value for each parameter that it offers.
    Version(VersionId, Vec<Val>),
    Block(BlockIx),
    If(Val, BlockIx, BlockIx),
    Case(Val, Vec<(Vals, BlockIx)>, BlockIx),
    /// Leaves a join or a region, with a value for each port.
    Exit(PortsId, Vec<Val>),
}

/// What a step does with the values of its action.
#[derive(Clone, Debug)]
pub enum Results {
    Drop,
    One(DynId),
    Many(Vec<DynId>, Option<DynId>),
    Ports(PortsId, Vec<DynId>),
}

#[derive(Clone, Debug)]
pub struct Step {
    pub results: Results,
    pub action: Action,
    pub span: Span,
}

#[derive(Debug)]
pub struct Block {
    pub steps: Vec<Step>,
    pub end: Action,
    pub span: Span,
    /// The residual function that it is part of.
    pub version: Option<VersionId>,
}

/// A clause of a residual `lambda`.
#[derive(Clone, Debug)]
pub struct Lambda {
    pub fixed: Vec<DynId>,
    pub rest: Option<DynId>,
    pub body: BlockIx,
}

#[derive(Default)]
pub struct Code {
    pub blocks: PrimaryMap<BlockIx, Block>,
    pub vars: PrimaryMap<DynId, DynVar>,
    pub ports: PrimaryMap<PortsId, Vec<DynId>>,
}

impl Code {
    pub fn block(&mut self, version: Option<VersionId>) -> BlockIx {
        let end = Action::Values(smallvec::smallvec![Val::UNSPECIFIED]);
        self.blocks.push(Block { steps: Vec::new(), end, span: Span::NONE, version })
    }

    pub fn var(&mut self, label: Option<Place>) -> DynId {
        self.vars.push(DynVar { label, ..DynVar::default() })
    }

    pub fn end(&mut self, block: BlockIx, action: Action, span: Span) {
        let block = &mut self.blocks[block];
        (block.end, block.span) = (action, span);
    }
}
