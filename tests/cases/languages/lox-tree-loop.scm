;;; source: lox-tree.inc
;;; entry: run
;;; static: source="fun main(n) {
;;;     var sum = 0;
;;;     for (var i = 0; i < n; i = i + 1) {
;;;       var j = 0;
;;;       while (j < 10) { if (j < 5) sum = sum + i; else sum = sum - j; j = j + 1; }
;;;     }
;;;     return sum;
;;;   }"
;;; call: 0
;;; call: 7
;;; bench: 120000
;;; gone: t:plus t:minus t:less t:star t:name t:lparen binary? if-stmt? while-stmt?
