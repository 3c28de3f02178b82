//! Machine code for each unit that is reached, through Cranelift.
//!
//! Every function uses the tail-call convention and takes no argument on the stack. One that escapes has
//! an *open* entry, which takes the closure, the number of arguments and the first four of them. A clause
//! that a call names has a *direct* entry, which takes just what the clause needs.

mod arithmetic;
mod calls;
mod code;
mod complex;
mod entry;
mod facts;
mod flow;
mod loops;
mod memory;
mod objects;
mod operand;
mod predicates;
mod target;
mod thunks;

use std::fmt::Write;

use cranelift_codegen::ir::{self, Signature};
use cranelift_codegen::isa::CallConv;

use cranelift_entity::SecondaryMap;
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext, Variable};
use cranelift_jit::JITModule;
use cranelift_module::{FuncId, Linkage, Module};
use residua_frontend::datum::DatumId;
use residua_frontend::ir::{BlockId, ExprId, FunId, Program, VarId};
use residua_frontend::memory::Refused;
use residua_frontend::source::Span;
use residua_runtime::Value;
use residua_runtime::machine::Machine;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::plan::Plan;
use crate::{CompileError, Options, frames};
pub(crate) use code::Code;
use facts::Facts;
use flow::{Dest, Label};
use memory::Refusal;
use operand::Repr;
use target::{Job, Target, Traits, codegen};
use thunks::Thunks;

/// A unit of more expressions is compiled for speed of compilation.
const HUGE: usize = 12_000;
/// So is a top level of more, which runs only once.
const LONG_TOP_LEVEL: usize = 150;

/// A function and one of its entries: the direct one of a clause, or the open one.
type Entry = (FunId, Option<usize>);

/// What the code of all units shares.
struct Shared<'a> {
    plan: &'a Plan<'a>,
    options: &'a Options,
    machine: &'a mut Machine,
    module: &'a mut JITModule,
    entries: FxHashMap<Entry, FuncId>,
    /// The entries that have been declared, in order.
    queue: Vec<(Entry, FuncId)>,
    literals: FxHashMap<DatumId, Value>,
    /// The closures that hold nothing.
    closures: FxHashMap<FunId, Value>,
    slots: SecondaryMap<VarId, Option<usize>>,
    facts: Facts,
    thunks: Thunks,
    error: Option<CompileError>,
}

/// The state of the translation of one entry.
struct Emitter<'a, 'b> {
    shared: &'b mut Shared<'a>,
    plan: &'a Plan<'a>,
    program: &'a Program,
    builder: FunctionBuilder<'b>,
    unit: FunId,
    /// The unit's own closure.
    closure: Option<ir::Value>,
    locals: FxHashMap<VarId, Repr>,
    /// The variables that are in memory, and whether each has a double after its word.
    spilled: FxHashMap<VarId, (ir::StackSlot, bool)>,
    /// The word, and perhaps the double, of each cell that lives in the frame.
    cells: FxHashMap<VarId, (Variable, Option<Variable>)>,
    /// Definitions that only the next test uses, and that are compiled as part of it.
    fused: FxHashMap<VarId, ExprId>,
    /// The arms that are expected to run seldom.
    rare: FxHashSet<BlockId>,
    labels: Vec<Label>,
    /// The first block of each clause that calls reach by a jump.
    heads: FxHashMap<(FunId, usize), ir::Block>,
    /// The clauses among them that are yet to be compiled.
    waiting: Vec<(FunId, Dest)>,
    traits: Traits,
    /// Whether control reaches the place being compiled.
    live: bool,
    /// Whether the code being compiled only reports an error.
    failing: bool,
    /// The form being compiled.
    span: Span,
    /// What to do if a check of the current operation fails.
    refusal: Option<Refusal>,
    refusals: Vec<Refusal>,
    functions: FxHashMap<FuncId, ir::FuncRef>,
    signatures: FxHashMap<Signature, ir::SigRef>,
}

/// Generates the code, and gives it with the top level as a procedure and the listing.
pub(crate) fn emit(
    plan: &Plan,
    machine: &mut Machine,
    options: &Options,
) -> Result<(Code, Value, String), CompileError> {
    let target = Target::new(options.listing)?;
    // A call passes no more than its own operands and the variables that its callee needs.
    let widest = plan.program.exprs.values().map(|node| node.expr.atoms().count()).max().unwrap_or(0);
    if widest + plan.program.vars.len() > machine.most_arguments() {
        return Err(Refused.into());
    }
    let mut code = Code::new(target.careful.clone());
    let mut shared = Shared {
        plan,
        options,
        machine,
        module: &mut code.module,
        entries: FxHashMap::default(),
        queue: Vec::new(),
        literals: FxHashMap::default(),
        closures: FxHashMap::default(),
        slots: SecondaryMap::new(),
        facts: Facts::new(plan),
        thunks: Thunks::default(),
        error: None,
    };
    let signature = word_signature(CallConv::PreserveAll, 0, 0);
    let thunks = shared.module.declare_function("requests", Linkage::Local, &signature).map_err(codegen)?;
    let top = shared.literal_closure(plan.top);
    let (mut scratch, mut listing, mut next) = (FunctionBuilderContext::new(), String::new(), 0);
    let jobs = std::iter::from_fn(|| {
        let &(entry, id) = shared.queue.get(next)?;
        next += 1;
        let mut function = ir::Function::with_name_signature(Default::default(), shared.signature(entry));
        let traits = Emitter::new(&mut shared, FunctionBuilder::new(&mut function, &mut scratch), entry.0)
            .entry(entry.1);
        Some(Job {
            id,
            function,
            traits,
            optimize: plan.funs[entry.0].size <= if entry.0 == plan.top { LONG_TOP_LEVEL } else { HUGE },
        })
    });
    let products = target.compile_all(jobs, plan.size(), thunks)?;
    if let Some(error) = shared.error.take() {
        return Err(error);
    }
    let sizes = products.iter().map(|product| product.bytes.len()).chain([shared.thunks.bytes.len()]);
    code.size.get_or_init(|| sizes.map(|size| size + 2 * loops::LINE as usize).sum());
    for (product, &(entry, _)) in products.iter().zip(&shared.queue) {
        product.place(shared.module)?;
        if let Some(text) = &product.listing {
            let _ = writeln!(listing, "; {}\n{text}", shared.name(entry));
        }
    }
    shared.module.define_function_bytes(thunks, 16, &shared.thunks.bytes, &[])?;
    shared.module.finalize_definitions()?;
    for (&fun, &closure) in &shared.closures {
        let address = shared.module.get_finalized_function(shared.entries[&(fun, None)]);
        // SAFETY: `literal_closure` made it on this machine.
        unsafe { shared.machine.set_code(closure, address as usize) };
    }
    let frame_bytes = products.iter().map(|product| product.frame_bytes).sum();
    let functions = products.into_iter().map(|product| frames::Function {
        address: shared.module.get_finalized_function(product.id) as usize,
        length: product.bytes.len(),
        marks: product.marks,
    });
    // SAFETY: the code lives as long as the machine, the descriptions are of that code, and `check_stack` comes
    // before every call that can recur.
    unsafe { shared.machine.install(frames::describe(functions.collect()), frame_bytes)? };
    Ok((code, top, listing))
}

impl Shared<'_> {
    fn name(&self, (fun, clause): Entry) -> String {
        let anonymous = if fun == self.plan.top { "top-level" } else { "lambda" };
        let name = self.plan.program.funs[fun].name.as_deref().unwrap_or(anonymous);
        format!("{name}.{}.{}", fun.as_u32(), clause.map_or("open".into(), |clause| clause.to_string()))
    }

    /// Declares an entry, and so has it compiled.
    fn function(&mut self, entry: Entry) -> FuncId {
        if let Some(&id) = self.entries.get(&entry) {
            return id;
        }
        let (name, signature) = (self.name(entry), self.signature(entry));
        let declared = self.module.declare_function(&name, Linkage::Local, &signature);
        let id = declared.expect("the names of entries are distinct");
        self.entries.insert(entry, id);
        self.queue.push((entry, id));
        id
    }

    fn literal_closure(&mut self, fun: FunId) -> Value {
        self.function((fun, None));
        *self.closures.entry(fun).or_insert_with(|| self.machine.vm.closure(0))
    }

    fn slot(&mut self, var: VarId) -> usize {
        if self.slots[var].is_none() {
            self.slots[var] = self.machine.new_slot();
        }
        self.slots[var].unwrap_or_else(|| {
            self.error = Some(CompileError::Codegen("too many global variables".into()));
            0
        })
    }
}

impl<'a, 'b> Emitter<'a, 'b> {
    fn new(shared: &'b mut Shared<'a>, builder: FunctionBuilder<'b>, unit: FunId) -> Emitter<'a, 'b> {
        let plan = shared.plan;
        Emitter {
            shared,
            plan,
            program: plan.program,
            builder,
            unit,
            closure: None,
            locals: FxHashMap::default(),
            spilled: FxHashMap::default(),
            cells: FxHashMap::default(),
            fused: FxHashMap::default(),
            rare: FxHashSet::default(),
            labels: Vec::new(),
            heads: FxHashMap::default(),
            waiting: Vec::new(),
            traits: Traits::default(),
            live: true,
            failing: false,
            span: Span::NONE,
            refusal: None,
            refusals: Vec::new(),
            functions: FxHashMap::default(),
            signatures: FxHashMap::default(),
        }
    }

    fn ins(&mut self) -> cranelift_frontend::FuncInstBuilder<'_, 'b> {
        self.builder.ins()
    }

    fn function(&mut self, entry: Entry) -> ir::FuncRef {
        let id = self.shared.function(entry);
        *self
            .functions
            .entry(id)
            .or_insert_with(|| self.shared.module.declare_func_in_func(id, self.builder.func))
    }

    /// The signature with this many words for parameters and for results.
    fn signature(&mut self, convention: CallConv, params: usize, results: usize) -> ir::SigRef {
        let signature = self.signatures.entry(word_signature(convention, params, results));
        *signature.or_insert_with_key(|signature| self.builder.import_signature(signature.clone()))
    }
}

fn word_signature(call_conv: CallConv, params: usize, results: usize) -> Signature {
    let word = ir::AbiParam::new(ir::types::I64);
    Signature { params: vec![word; params], returns: vec![word; results], call_conv }
}
