;;; source: lox-tree.inc
;;; entry: run
;;; static: source="class Shape {
;;;     init(name) { this.name = name; }
;;;     area() { return 0; }
;;;     weight() { return this.area() + 1; }
;;;   }
;;;   class Rect < Shape {
;;;     init(w, h) { super.init(\"rect\"); this.w = w; this.h = h; }
;;;     area() { return this.w * this.h; }
;;;   }
;;;   class Square < Rect {
;;;     init(s) { super.init(s, s); }
;;;     weight() { return super.weight() * 2; }
;;;   }
;;;   class Node { init(item, next) { this.item = item; this.next = next; } }
;;;   fun counter() {
;;;     var count = 0;
;;;     fun add(k) { count = count + k; return count; }
;;;     return add;
;;;   }
;;;   fun main(n) {
;;;     var total = counter();
;;;     for (var i = 0; i < n; i = i + 1) {
;;;       var shapes = Node(Rect(i, 2), Node(Square(3), Node(Shape(\"dot\"), nil)));
;;;       while (shapes != nil) { total(shapes.item.weight()); shapes = shapes.next; }
;;;     }
;;;     if (n == 3) return total.missing;
;;;     return total(0);
;;;   }"
;;; call: 3
;;; call: 6
;;; bench: 70000
;;; gone: t:plus t:minus t:less t:star t:name t:lparen binary? if-stmt? while-stmt?
