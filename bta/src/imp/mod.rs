//! Analyses of Imp programs: binding times on the program representation graph, dependences through the
//! heap, and slices.

mod finite;
mod graph;
mod heap;
mod marks;
mod model;
mod slice;
mod steer;
mod survey;

pub use graph::{Graph, Kind, Phi, Slot, Vertex, VertexId};
pub use heap::{Coarsening, Dependences, Edge, Flows, Heap, Kind as Dependence, TooLarge, observe};
pub use marks::{Analysis, Mark, Marks};
pub use slice::{Direction, Slice};
