;;; source: wasm.inc
;;; entry: run
;;; static: module=(module
;;;    (memory 1)
;;;    (func $main (param $n i32) (result i32) (local $i i32) (local $k i32) (local $count i32)
;;;      (block $done
;;;        (loop $round
;;;          (br_if $done (i32.eqz (local.get $n)))
;;;          (local.set $i (i32.const 0))
;;;          (loop $fill
;;;            (i32.store8 (local.get $i) (i32.const 1))
;;;            (br_if $fill (i32.lt_u (local.tee $i (i32.add (local.get $i) (i32.const 1))) (i32.const 1000))))
;;;          (local.set $i (i32.const 2))
;;;          (loop $scan
;;;            (if (i32.load8_u (local.get $i))
;;;              (then
;;;                (local.set $count (i32.add (local.get $count) (i32.const 1)))
;;;                (local.set $k (i32.mul (local.get $i) (local.get $i)))
;;;                (block $out
;;;                  (loop $strike
;;;                    (br_if $out (i32.ge_u (local.get $k) (i32.const 1000)))
;;;                    (i32.store8 (local.get $k) (i32.const 0))
;;;                    (local.set $k (i32.add (local.get $k) (local.get $i)))
;;;                    (br $strike)))))
;;;            (br_if $scan (i32.lt_u (local.tee $i (i32.add (local.get $i) (i32.const 1))) (i32.const 1000))))
;;;          (local.set $n (i32.sub (local.get $n) (i32.const 1)))
;;;          (br $round)))
;;;      (local.get $count))
;;;    (export "main" (func $main)))
;;; call: 0
;;; call: 2
;;; bench: 2600
;;; gone: local.get local.set i32.const i32.add br_if br_table call_indirect
