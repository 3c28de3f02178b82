;;; source: lox-tree.inc
;;; entry: run
;;; static: source="fun f0(x) { var y = x + 0; if (y > 1000) return y - 1000; return y * 2; }
;;;   fun f1(x) { var y = x + 1; if (y > 1000) return y - 1000; return y * 2; }
;;;   fun f2(x) { var y = x + 2; if (y > 1000) return y - 1000; return y * 2; }
;;;   fun f3(x) { var y = x + 3; if (y > 1000) return y - 1000; return y * 2; }
;;;   fun f4(x) { var y = x + 4; if (y > 1000) return y - 1000; return y * 2; }
;;;   fun f5(x) { var y = x + 5; if (y > 1000) return y - 1000; return y * 2; }
;;;   fun f6(x) { var y = x + 6; if (y > 1000) return y - 1000; return y * 2; }
;;;   fun main(n) {
;;;     var s = 0;
;;;     for (var i = 0; i < n; i = i + 1) { s = f0(s); s = f1(s); s = f2(s); s = f3(s); s = f4(s); s = f5(s); s = f6(s); }
;;;     return s;
;;;   }"
;;; call: 0
;;; call: 9
;;; bench: 100000
;;; gone: t:plus t:minus t:less t:star t:name t:lparen binary? if-stmt? while-stmt?
