//! Inline sums, products and parts of complex numbers, where the plan expects them.

use cranelift_codegen::ir::types::F64;
use cranelift_codegen::ir::{self, InstBuilder};
use residua_frontend::prim::Prim;
use residua_runtime::layout::{self, Kind};

use super::Emitter;
use super::memory::{TRUSTED, field};
use super::operand::{Operand, distinct};
use crate::types::Type;

impl Emitter<'_, '_> {
    pub(super) fn expects_complex(&self, prim: Prim, operands: &[Operand]) -> bool {
        use Prim::*;
        matches!((prim, operands.len()), (Add | Sub | Mul, 2) | (RealPart | ImagPart, 1))
            && operands.iter().all(|operand| {
                operand.ty.is(Type::COMPLEX) || operand.var.is_some_and(|var| self.plan.vars[var].complex)
            })
    }

    /// The result if all operands are complex; otherwise control goes to `other`.
    pub(super) fn on_complex(&mut self, prim: Prim, operands: &[Operand], other: ir::Block) -> Operand {
        let parts = |&operand: &Operand| {
            let word = self.tagged(operand);
            let likely = self.has_tag(word, layout::OBJECT);
            self.guard(likely, other);
            let complex = self.is_kind(word, Kind::Complex);
            self.guard(complex, other);
            [1, 2].map(|index| self.ins().load(F64, TRUSTED, word, field(layout::OBJECT, index)))
        };
        let parts: Vec<[ir::Value; 2]> = distinct(operands).iter().map(parts).collect();
        let ([a, b], [c, d]) = (parts[0], parts[parts.len() - 1]);
        let result = match prim {
            Prim::RealPart => return Operand::double(a),
            Prim::ImagPart => return Operand::double(b),
            Prim::Add => [self.ins().fadd(a, c), self.ins().fadd(b, d)],
            Prim::Sub => [self.ins().fsub(a, c), self.ins().fsub(b, d)],
            _ => {
                let [ac, bd, ad, bc] = [(a, c), (b, d), (a, d), (b, c)].map(|(x, y)| self.ins().fmul(x, y));
                [self.ins().fsub(ac, bd), self.ins().fadd(ad, bc)]
            }
        };
        Operand::word(self.object(layout::OBJECT, Kind::Complex.header(2), &result), Type::COMPLEX)
    }
}
