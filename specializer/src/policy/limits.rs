//! The counts that end specialization. All are of steps or of things, never of time.

use residua_bta::Termination;
use residua_runtime::machine::HostFunction;

use crate::source::inputs::Source;

/// The steps that it costs to handle one node of a shape.
pub const NODE_STEPS: usize = 8;

/// How to specialize.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct Options {
    /// The mode that the division was made in.
    pub termination: Termination,
    /// The steps that one unfolding may take before it becomes a residual loop.
    pub fuel: Option<usize>,
    /// The values that a variable which steers static computation may take before it becomes dynamic.
    pub max_values: Option<usize>,
    /// The residual functions that one source function may have.
    pub max_versions: Option<usize>,
    /// The operations that the residual may have.
    pub max_size: Option<usize>,
    /// The program's host functions, in their order. The pure ones are called when their arguments are known.
    pub hosts: Vec<HostFunction>,
    /// Whether static values that differ between the arms of a test become dynamic, instead of a choice. Sets of
    /// possibilities then decide nothing either.
    pub no_choices: bool,
    /// Whether to do without sets of possibilities. That is quicker, for a program that keeps no code on the heap and
    /// changes none of its static input. The residual's caller must then change no pair that it is given.
    pub no_sets: bool,
    /// Whether the static data is part of the program, whose residual may then be much larger even with no static input.
    pub holds_its_data: bool,
    /// Whether to describe each pass on standard error.
    pub trace: bool,
}

/// The limits of one specialization, which grow with its static data.
pub struct Budget {
    /// Whether what is unproven is tried.
    pub trial: bool,
    /// Whether joins make choices.
    pub choices: bool,
    /// Whether sets of possibilities decide tests and loads.
    pub folds: bool,
    pub traces: bool,
    /// Whether only the program itself writes pairs.
    pub trusts_caller: bool,

    /// Steps in all passes together. Past them nothing is specialized.
    pub steps: usize,
    /// Objects and nodes of keys that one pass may hold.
    pub memory: usize,
    /// Steps that a void pass may go on for.
    pub survey: usize,
    /// Nested calls being unfolded.
    pub depth: usize,
    /// Elements of a vector or a list of arguments.
    pub object_size: usize,
    /// Elements of a string, or bytes of a number.
    pub value_size: usize,
    /// Places that may be pinned, each at the cost of a pass.
    pub pins: usize,
    pub pinned_values: usize,
    pub versions: usize,
    pub code: usize,
    pub eager: Limits,
}

/// The limits that tighten as budgets are exceeded.
#[derive(Clone, Copy)]
pub struct Limits {
    pub fuel: usize,
    /// Operations that one unfolding may emit.
    pub unfolded_code: usize,
    /// Operations from which a call's code is shared with the next call like it.
    pub worth_sharing: usize,
    /// Copies that splits may make of one piece of code.
    pub copies: usize,
    /// Versions at one point that may differ in data alone.
    pub variety: usize,
    /// Nodes of one key or of one result.
    pub width: usize,
}

impl Limits {
    /// For a second attempt, when the first made too much code.
    pub const TIMID: Limits =
        Limits { fuel: 100_000, unfolded_code: 256, worth_sharing: 3, copies: 1, variety: 1, width: 32 };
}

impl Budget {
    /// `code` counts the nodes of the source.
    pub fn new(options: &Options, source: &Source, code: usize) -> Budget {
        let (data, has_inputs) = (source.data_size, source.has_inputs());
        // A long table of numbers is worth computing with, but not worth code for each of them.
        let syntax = data.saturating_sub(source.plain_size.saturating_sub(2000));
        let fuel = options.fuel.unwrap_or(1_000_000 + 500 * data);
        let size = options.max_size.unwrap_or(50_000 + 100 * syntax + 10 * code);
        let trial = matches!(options.termination, Termination::Auto | Termination::Off);
        Budget {
            trial,
            choices: !options.no_choices,
            traces: options.trace,
            trusts_caller: options.no_sets,
            folds: trial && has_inputs && !options.no_choices,
            // With no static input there is little to gain, and so little to spend.
            steps: if has_inputs {
                fuel.saturating_mul(12).saturating_add(30_000_000)
            } else {
                fuel.saturating_add(8_000_000 + 200 * code)
            },
            survey: 200 * code,
            memory: 3_000_000 + fuel / 32,
            depth: 10_000 + 4 * data,
            object_size: 4096 + 4 * data,
            value_size: 4096 + 16 * data,
            pins: 12 + code / 64,
            pinned_values: options.max_values.unwrap_or(64 + 2 * data),
            versions: options.max_versions.unwrap_or(512 + 8 * syntax + code / 4),
            code: size,
            eager: Limits {
                fuel,
                unfolded_code: size.min(2000 + 40 * syntax + code),
                worth_sharing: 8,
                copies: 64 + data,
                variety: 8,
                width: if has_inputs { 1024 + data } else { 192 },
            },
        }
    }

    /// The most members of a set. What a set has no room for is treated as if the outside had it.
    pub fn members(&self, folds: bool) -> usize {
        if folds { self.versions } else { 16 }
    }

    /// The steps that the sets of a pass may take beside so many `others`. Past them the sets decide nothing: they hold too much to
    /// tell anything apart.
    pub fn solving(&self, others: usize) -> usize {
        8 * (self.eager.fuel + others)
    }

    /// Whether the steps for ordinary passes are spent.
    pub fn is_late(&self, step: usize) -> bool {
        step > self.steps / 4 * 3
    }

    /// When a pass that begins at `step` must end. It leaves steps for one more attempt, and then for a timid one.
    pub fn last_step(&self, step: usize, timid: bool) -> usize {
        match (timid, self.is_late(step)) {
            (true, _) => self.steps,
            (false, true) => self.steps / 8 * 7,
            (false, false) => self.steps / 4 * 3,
        }
    }
}
