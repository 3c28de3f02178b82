//! String ports on static text.
//!
//! Such a port is an object of the store that the residual never has: its fields are its text and, for an input port, how
//! much of that has been read. If the residual turns out to need the port, the pass is void and the next one leaves it alone.

use residua_bta::Fields;
use residua_frontend::prim::Prim;
use residua_runtime::Value;

use crate::domain::store::Status;
use crate::domain::value::{Kind, ObjId, Val};
use crate::evaluate::ops::Operation;
use crate::solve::pass::Pass;

const TEXT: usize = 0;
const POSITION: usize = 1;

impl Pass<'_> {
    /// The result of an operation that opens or uses a port on static text.
    pub fn port_op(&mut self, prim: Prim, operation: Operation) -> Option<Val> {
        let args = operation.args;
        match (prim, args) {
            (Prim::OpenInputString, &[text]) => {
                let text = self.store.field(self.store.of_kind(text, Kind::String)?, 0);
                return self.open_port(text, Val::index(0), operation);
            }
            (Prim::OpenOutputString, _) => {
                let empty = self.store.constants.vm.apply(Prim::String, &[]).ok()?;
                return self.open_port(Val::Const(empty), Val::FALSE, operation);
            }
            _ => {}
        }
        let at = args.iter().position(|&arg| self.store.of_kind(arg, Kind::Port).is_some())?;
        let port = args[at].as_obj().filter(|&port| self.store[port].status == Status::Virtual)?;
        let Val::Const(text) = self.store.field(port, TEXT) else { return None };
        let operand = |(index, &arg): (usize, &Val)| {
            if index == at { Some(Value::FALSE) } else { self.runtime_value(arg) }
        };
        let mut operands: Vec<Value> = args.iter().enumerate().map(operand).collect::<Option<_>>()?;
        let result = match self.store.field(port, POSITION) {
            Val::FALSE => self.write_text(prim, port, text, &mut operands, at)?,
            position => self.read_text(prim, port, (text, position.as_index()?), &mut operands, at)?,
        };
        self.import_result(result, operation)
    }

    fn open_port(&mut self, text: Val, position: Val, operation: Operation) -> Option<Val> {
        let maker = self.maker(operation.id, operation.frame);
        let is_trusted = self.folds
            && self.store.doubts.thawed(maker.site) == Fields::NONE
            && matches!(text, Val::Const(_));
        let port = is_trusted
            .then(|| self.store.allocate(Kind::Port, &[text, position], Fields::ALL, maker, self.birth()))?;
        self.scope.mutables.push(port);
        Some(Val::Obj(port))
    }

    /// Runs `prim` on the runtime's own port, for as much of the text as it can need.
    fn read_text(
        &mut self,
        prim: Prim,
        port: ObjId,
        (text, position): (Value, usize),
        operands: &mut [Value],
        at: usize,
    ) -> Option<Value> {
        let chars = &self.store.constants.vm.as_string(text)?[position..];
        let needed = match prim {
            Prim::ReadChar | Prim::PeekChar | Prim::IsCharReady => 1,
            // A line may end in a return and a newline.
            Prim::ReadLine => chars.iter().position(|&c| c == '\n').map_or(chars.len(), |end| end + 1),
            Prim::ReadString => Val::Const(operands[0]).as_index()?,
            // A directive such as `#!fold-case` would change the state of the port.
            Prim::ReadDatum if !chars.windows(2).any(|pair| pair == ['#', '!']) => chars.len(),
            _ => return None,
        }
        .min(chars.len());
        self.spend(8 + needed / 2);
        let vm = &mut self.store.constants.vm;
        let window = vm
            .apply(Prim::Substring, &[text, Value::index(position), Value::index(position + needed)])
            .ok()?;
        operands[at] = vm.apply(Prim::OpenInputString, &[window]).ok()?;
        let result = vm.apply(prim, operands).ok();
        let left = vm.apply(Prim::ReadString, &[Value::index(needed + 1), operands[at]]).ok()?;
        let left = vm.as_string(left).map_or(0, <[char]>::len);
        vm.apply(Prim::ClosePort, &[operands[at]]).ok()?;
        result.inspect(|_| self.store.set_field(port, POSITION, Val::index(position + needed - left)))
    }

    fn write_text(
        &mut self,
        prim: Prim,
        port: ObjId,
        text: Value,
        operands: &mut [Value],
        at: usize,
    ) -> Option<Value> {
        self.spend(8 + self.store.constants.size(text) / 2);
        let vm = &mut self.store.constants.vm;
        match prim {
            Prim::GetOutputString => return vm.apply(Prim::StringCopy, &[text]).ok(),
            Prim::WriteChar | Prim::WriteString | Prim::Newline | Prim::Display | Prim::Write => {}
            _ => return None,
        }
        // With the port in another place, these would write to the console.
        if at != usize::from(prim != Prim::Newline) {
            return None;
        }
        operands[at] = vm.apply(Prim::OpenOutputString, &[]).ok()?;
        let result = vm.apply(prim, operands).ok();
        let more = vm.apply(Prim::GetOutputString, &[operands[at]]).ok()?;
        vm.apply(Prim::ClosePort, &[operands[at]]).ok()?;
        let longer = vm.apply(Prim::StringAppend, &[text, more]).ok()?;
        result.inspect(|_| self.store.set_field(port, TEXT, Val::Const(longer)))
    }
}
