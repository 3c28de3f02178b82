//! Models of the opaque standard procedures that handle control.
//!
//! A model shows every flow of objects and every call that the procedure may cause. Other opaque procedures
//! are analysed from their text, since they only combine these with primitives.

use cranelift_entity::EntityRef;

use super::{Body, Call, Def, Pool, Val, Vals};

/// The model of the standard procedure `name`, if it needs one.
pub fn named(name: &str) -> Option<Body> {
    let (first, second, third) = (Val::new(1), Val::new(2), Val::new(3));
    let model = |fixed, rest, build: &dyn Fn(&mut Body) -> Val| {
        let mut body = Body::new(None, fixed, rest, Vec::new());
        body.result = build(&mut body);
        Some(body)
    };
    match name {
        "call/cc" | "call-with-current-continuation" => model(1, false, &|body| {
            let continuation = body.push(Def::Continuation);
            let returned = body.call(first, &[continuation]);
            let thrown = body.push(Def::Thrown(continuation));
            body.either(returned, thrown)
        }),
        "values" => model(0, true, &|body| body.push(Def::Spread(first))),
        "dynamic-wind" => model(3, false, &|body| {
            body.call(first, &[]);
            body.call(third, &[]);
            body.call(second, &[])
        }),
        "with-exception-handler" => model(2, false, &|body| {
            let answer = body.handle(first);
            body.publish(answer);
            body.call(second, &[])
        }),
        "%guard" => model(2, false, &|body| {
            let clause = body.handle(second);
            let (returned, caught) = (body.call(first, &[]), body.call(clause, &[]));
            body.either(returned, caught)
        }),
        "raise" => model(1, false, &|body| body.raise(first)),
        "error" => model(0, true, &|body| body.raise(first)),
        "raise-continuable" => model(1, false, &|body| {
            let handler = body.raised();
            body.call(handler, &[first])
        }),
        // The procedures that `exit` runs are those of `dynamic-wind`, whose model calls them.
        "exit" | "emergency-exit" => model(0, true, &|body| body.push(Def::Failure)),
        "make-parameter" | "make-promise" | "force" | "%delay" | "%delay-force" => model(0, true, &|body| {
            body.keep(first);
            let kept = body.push(Def::Foreign(Pool::Runtime));
            match name {
                "make-parameter" => body.call(kept, &[kept]),
                "force" => body.call(kept, &[]),
                _ => kept,
            }
        }),
        "%parameterize" => model(1, true, &|body| {
            body.keep(second);
            let kept = body.push(Def::Foreign(Pool::Runtime));
            body.call(kept, &[kept]);
            body.call(first, &[])
        }),
        _ => None,
    }
}

impl Body {
    fn call(&mut self, callee: Val, args: &[Val]) -> Val {
        let result = self.push(Def::Call(self.calls.len()));
        let args = Vals::from_slice(args);
        self.calls.push(Call { callee, args, spread: None, shared: Box::default(), point: None, result });
        result
    }

    fn either(&mut self, one: Val, other: Val) -> Val {
        let test = self.push(Def::Foreign(Pool::Runtime));
        self.push(Def::Join { test, arms: Vals::from_slice(&[one, other]), two_way: false })
    }

    /// Gives the runtime a list of operands and each of them.
    fn keep(&mut self, list: Val) {
        let operands = self.push(Def::Spread(list));
        self.push(Def::Leak(Pool::Runtime, operands));
    }

    /// Gives `val` to any handler or raiser, in the program or outside it.
    fn publish(&mut self, val: Val) {
        self.push(Def::Leak(Pool::Runtime, val));
        self.push(Def::Leak(Pool::Outside, val));
    }

    fn raise(&mut self, val: Val) -> Val {
        self.publish(val);
        self.push(Def::Failure)
    }

    /// Anything that was published.
    fn raised(&mut self) -> Val {
        let (inside, outside) =
            (self.push(Def::Foreign(Pool::Runtime)), self.push(Def::Foreign(Pool::Outside)));
        self.either(inside, outside)
    }

    /// Installs `handler`, and gives what it returns.
    fn handle(&mut self, handler: Val) -> Val {
        self.push(Def::Leak(Pool::Runtime, handler));
        let condition = self.raised();
        self.call(handler, &[condition])
    }
}
