//! Where variables and other roots stand in a store. Nodes come after them.

use cranelift_entity::{EntityRef, SecondaryMap};
use residua_frontend::imp::{Expr, ExprId, ProcId, Stmt, Storage, VarId};
use rustc_hash::FxHashMap;

use super::store::Location;
use crate::imp::survey::Survey;

pub const INPUT: Location = 0;
pub const OUTPUT: Location = 1;
/// What the last procedure to return has returned.
pub const RESULT: Location = 2;

/// Each root is followed by its *shadow*, which holds its pointers in the suspended activations of a recursion.
pub struct Layout {
    /// Operands that wait while later ones are evaluated, which may rename the nodes that they point to.
    pub waiting: FxHashMap<ExprId, Location>,
    /// The roots that only an activation of each procedure can touch.
    pub frames: SecondaryMap<ProcId, Vec<Location>>,
    /// The number of locations.
    pub size: usize,
}

pub fn variable(var: VarId) -> Location {
    RESULT + 1 + 2 * var.index()
}

pub fn shadow(root: Location) -> Location {
    root + 1
}

impl Layout {
    pub fn new(survey: &Survey) -> Layout {
        let program = survey.program;
        let size = variable(program.vars.next_key());
        let mut layout = Layout { waiting: FxHashMap::default(), frames: SecondaryMap::new(), size };
        for (id, var) in program.vars.iter().filter(|&(id, _)| survey.outline.storage[id] == Storage::Private)
        {
            layout.frames[var.owner.unwrap_or(program.main)].push(variable(id));
        }
        let mut allocates = SecondaryMap::<ExprId, bool>::new();
        for (id, statement) in &program.stmts {
            let mut sequences: Vec<Vec<ExprId>> = Vec::new();
            program.visit_own(id, &mut |part| {
                let expr = &program.exprs[part];
                let inside = expr.operands().any(|operand| allocates[operand]);
                allocates[part] = inside || matches!(expr, Expr::Call(..) | Expr::New(_) | Expr::Array(_));
                if inside && matches!(expr, Expr::Call(..) | Expr::Index(..)) {
                    sequences.push(expr.operands().collect());
                }
            });
            if let Stmt::Assign(place, value) = statement.stmt {
                sequences.push(program.exprs[place].operands().chain([value]).collect());
            }
            for sequence in sequences {
                let last = sequence.iter().rposition(|&operand| allocates[operand]).unwrap_or(0);
                for &operand in &sequence[..last] {
                    layout.waiting.insert(operand, layout.size);
                    layout.frames[survey.owner(id)].push(layout.size);
                    layout.size += 2;
                }
            }
        }
        layout
    }
}
