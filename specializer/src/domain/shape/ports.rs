//! Passing values through a shape: what the sender gives, and what the receiver gets.

use residua_bta::Fields;

use super::{Node, Shape};

use crate::domain::store::{Home, Status, Store};
use crate::domain::value::{DynId, Kind, Maker, ObjId, Place, Val};
use crate::evaluate::changes::{Changes, Part};
use crate::residual::code::{Code, DynVar};

impl Shape {
    /// Finds the value of each node, and lets escape whatever the shape does not describe.
    ///
    /// An escape may change other parts of the same values, so the answer is `None` after one: the caller
    /// takes the shape again.
    pub fn fit(&self, store: &mut Store, roots: &[Val]) -> Option<Vec<Val>> {
        let mut vals = vec![Val::Unknown; self.nodes.len()];
        for (&node, &val) in self.roots.iter().zip(roots) {
            vals[node as usize] = store.resolve(val);
        }
        for node in 0..vals.len() {
            let (Val::Obj(obj), Some(header)) = (vals[node], self.nodes[node].header()) else { continue };
            for (part, &child) in store.parts(obj, header).zip(self.children(node as u32)) {
                vals[child as usize] = part;
            }
        }
        let before = store.escapes;
        for (node, &val) in self.nodes.iter().zip(&vals) {
            match (node, val) {
                (Node::Dyn | Node::Unknown, _) => store.escape(val),
                (Node::Ref(..), _) => store.escape(val),
                (Node::Obj(header, _), _) if header.status == Status::Escaped => store.escape(val),
                _ => {}
            }
        }
        (store.escapes == before).then_some(vals)
    }

    pub fn port_count(&self, held: usize) -> usize {
        self.ports(&mut Code::default(), held).len()
    }

    /// The value of each port, given that of each node. The receiver has the first `held` roots already.
    pub fn send(&self, store: &mut Store, vals: &[Val], held: usize) -> Vec<Val> {
        let mut ports = Vec::new();
        let is_held = self.held(held);
        for (index, (node, &val)) in self.nodes.iter().zip(vals).enumerate() {
            match node {
                Node::Obj(..) if is_held[index].is_some() => {}
                Node::Dyn | Node::Obj(..) => ports.push(val),
                Node::Choice(_) => {
                    let tag = match store.of_kind(val, Kind::Choice) {
                        Some(choice) => store.field(choice, 0),
                        None => Val::index(store.tag(val) as usize),
                    };
                    ports.extend([val, tag]);
                }
                Node::Known(_) | Node::Ref(..) | Node::Unknown => {}
            }
        }
        ports
    }

    /// For each node, which of the first `held` roots it is.
    fn held(&self, held: usize) -> Vec<Option<usize>> {
        let mut roots = vec![None; self.nodes.len()];
        for (root, &node) in self.roots[..held].iter().enumerate() {
            roots[node as usize] = Some(root);
        }
        roots
    }

    /// A new variable for each port.
    pub fn ports(&self, code: &mut Code, held: usize) -> Vec<DynId> {
        let mut ports = Vec::new();
        let is_held = self.held(held);
        for (index, (node, note)) in self.nodes.iter().zip(&self.notes).enumerate() {
            let label = note.place.filter(|place| !matches!(place, Place::Field(..))).or(note.label);
            let var = DynVar { label, lost: None, aliases: false };
            match node {
                Node::Obj(..) if is_held[index].is_some() => {}
                Node::Obj(header, _) => {
                    ports.push(code.vars.push(DynVar { aliases: header.status == Status::Virtual, ..var }));
                }
                Node::Dyn => ports.push(code.vars.push(DynVar { lost: note.lost, ..var })),
                Node::Choice(_) => {
                    ports.extend([code.vars.push(DynVar { lost: note.place, ..var }), code.var(None)])
                }
                Node::Known(_) | Node::Ref(..) | Node::Unknown => {}
            }
        }
        ports
    }

    /// Makes the value of each node from `ports`. The first roots are the objects in `held`, which take on
    /// the state that the shape gives them, where it `changes`.
    pub fn receive(&self, store: &mut Store, ports: &[DynId], held: &[ObjId], changes: &Changes) -> Vec<Val> {
        let is_held = self.held(held.len());
        let mut ports = ports.iter().copied();
        let mut port = || ports.next().expect("a variable for each port");
        let mut vals = Vec::with_capacity(self.nodes.len());
        for (index, node) in self.nodes.iter().enumerate() {
            vals.push(match (node, is_held[index]) {
                (Node::Known(val), _) => *val,
                (Node::Ref(obj, _), _) => Val::Obj(*obj),
                (Node::Unknown, _) => Val::Unknown,
                (Node::Dyn, _) => Val::Dyn(port()),
                (Node::Choice(tags), _) => {
                    let (home, tag) = (Home::Var(port()), Val::Dyn(port()));
                    let candidates = tags.iter().map(|&tag| store.alternative(tag));
                    let fields: Vec<Val> = std::iter::once(tag).chain(candidates).collect();
                    Val::Obj(store.allocate(Kind::Choice, &fields, Fields::NONE, Maker::NOWHERE, home))
                }
                (Node::Obj(..), Some(root)) => Val::Obj(held[root]),
                (Node::Obj(header, _), None) => {
                    let blank = vec![Val::Unknown; header.len as usize];
                    let maker = Maker { site: self.notes[index].site, context: 0 };
                    let obj = store.allocate(header.kind, &blank, header.mutable, maker, Home::Var(port()));
                    let (object, _) = store.newborn(obj);
                    (object.status, object.loose) = (header.status, header.loose);
                    if let Some(keys) = header.keys {
                        store.make_table(obj, &store.constants.keys.of(keys));
                    }
                    Val::Obj(obj)
                }
            });
        }
        for (index, node) in self.nodes.iter().enumerate() {
            let fields = self.children(index as u32).iter().map(|&child| vals[child as usize]).enumerate();
            match (node.header(), vals[index], is_held[index]) {
                (Some(header), Val::Obj(obj), Some(object)) if header.status != Status::Escaped => {
                    let keys = header.keys.map(|keys| store.constants.keys.of(keys));
                    for (part, val) in fields {
                        let field = keys.as_ref().map_or(part, |keys| store.field_for(obj, keys[part]));
                        let old = store.field(obj, field);
                        let kept = header.status == Status::Virtual
                            && changes.keeps(Part::Held { object, field: store.slot(obj, field) }, old, val);
                        if store[obj].is_mutable(field) && old != val && !kept {
                            store.set_field(obj, field, val);
                        }
                    }
                }
                (_, _, Some(root)) => store.forget(held[root]),
                (Some(_), Val::Obj(obj), None) => {
                    let (_, slots) = store.newborn(obj);
                    fields.for_each(|(field, val)| slots[field] = val);
                }
                _ => {}
            }
        }
        vals
    }
}
