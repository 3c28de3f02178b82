;;; source: lox-tree.inc
;;; entry: run
;;; static: source="class Tree {
;;;     init(left, right) { this.left = left; this.right = right; }
;;;     size() { if (this.left == nil) return 1; return 1 + this.left.size() + this.right.size(); }
;;;   }
;;;   fun build(depth) {
;;;     if (depth == 0) return Tree(nil, nil);
;;;     return Tree(build(depth - 1), build(depth - 1));
;;;   }
;;;   fun main(n) { return build(n).size(); }"
;;; call: 0
;;; call: 4
;;; bench: 16
;;; gone: t:plus t:minus t:less t:star t:name t:lparen binary? if-stmt? while-stmt?
