;;; source: wasm.inc
;;; entry: run
;;; static: module=(module
;;;    (memory 1)
;;;    (global $seed (mut i32) (i32.const 42))
;;;    (global $swaps (mut i32) (i32.const 0))
;;;    (elem $ascending $descending $by_digit)
;;;    (func $random (result i32)
;;;      (global.set $seed (i32.add (i32.mul (global.get $seed) (i32.const 1664525)) (i32.const 1013904223)))
;;;      (i32.shr_u (global.get $seed) (i32.const 16)))
;;;    (func $ascending (param $a i32) (param $b i32) (result i32)
;;;      (i32.lt_u (local.get $a) (local.get $b)))
;;;    (func $descending (param $a i32) (param $b i32) (result i32)
;;;      (i32.gt_u (local.get $a) (local.get $b)))
;;;    (func $by_digit (param $a i32) (param $b i32) (result i32)
;;;      (i32.lt_u (i32.rem_u (local.get $a) (i32.const 100))
;;;                (i32.rem_u (local.get $b) (i32.const 100))))
;;;    (func $get (param $i i32) (result i32)
;;;      (i32.load 16 (i32.shl (local.get $i) (i32.const 2))))
;;;    (func $put (param $i i32) (param $v i32)
;;;      (i32.store 16 (i32.shl (local.get $i) (i32.const 2)) (local.get $v)))
;;;    (func $swap (param $i i32) (param $j i32) (local $t i32)
;;;      (local.set $t (call $get (local.get $i)))
;;;      (call $put (local.get $i) (call $get (local.get $j)))
;;;      (call $put (local.get $j) (local.get $t))
;;;      (global.set $swaps (i32.add (global.get $swaps) (i32.const 1))))
;;;    (func $fill (param $size i32) (local $i i32)
;;;      (block $done
;;;        (loop $next
;;;          (br_if $done (i32.ge_u (local.get $i) (local.get $size)))
;;;          (call $put (local.get $i) (call $random))
;;;          (local.set $i (i32.add (local.get $i) (i32.const 1)))
;;;          (br $next))))
;;;    (func $sort (param $lo i32) (param $hi i32) (param $order i32)
;;;      (local $pivot i32) (local $i i32) (local $j i32)
;;;      (if (i32.ge_s (local.get $lo) (local.get $hi))
;;;        (then (return)))
;;;      (local.set $pivot (call $get (local.get $hi)))
;;;      (local.set $i (local.get $lo))
;;;      (local.set $j (local.get $lo))
;;;      (loop $next
;;;        (if (call_indirect (param i32 i32) (result i32)
;;;              (call $get (local.get $j))
;;;              (local.get $pivot)
;;;              (local.get $order))
;;;          (then
;;;            (call $swap (local.get $i) (local.get $j))
;;;            (local.set $i (i32.add (local.get $i) (i32.const 1)))))
;;;        (local.set $j (i32.add (local.get $j) (i32.const 1)))
;;;        (br_if $next (i32.lt_s (local.get $j) (local.get $hi))))
;;;      (call $swap (local.get $i) (local.get $hi))
;;;      (call $sort (local.get $lo) (i32.sub (local.get $i) (i32.const 1)) (local.get $order))
;;;      (call $sort (i32.add (local.get $i) (i32.const 1)) (local.get $hi) (local.get $order)))
;;;    (func $mix (param $h i32) (param $v i32) (result i32)
;;;      (block $other
;;;        (block $two
;;;          (block $one
;;;            (block $zero
;;;              (br_table $zero $one $two $other (i32.rem_u (local.get $v) (i32.const 5))))
;;;            (return (i32.add (local.get $h) (local.get $v))))
;;;          (return (i32.sub (local.get $h) (local.get $v))))
;;;        (return (i32.mul (local.get $h) (i32.const 31))))
;;;      (i32.add (local.get $h) (i32.const 7)))
;;;    (func $checksum (param $h i32) (param $size i32) (result i32) (local $i i32)
;;;      (loop $next
;;;        (local.set $h (call $mix (local.get $h) (call $get (local.get $i))))
;;;        (local.set $i (i32.add (local.get $i) (i32.const 1)))
;;;        (br_if $next (i32.lt_u (local.get $i) (local.get $size))))
;;;      (local.get $h))
;;;    (func $main (param $n i32) (result i32) (local $h i32)
;;;      (block $done
;;;        (loop $round
;;;          (br_if $done (i32.eqz (local.get $n)))
;;;          (call $fill (i32.const 100))
;;;          (call $sort (i32.const 0) (i32.const 99) (i32.rem_u (local.get $n) (i32.const 3)))
;;;          (local.set $h (call $checksum (local.get $h) (i32.const 100)))
;;;          (local.set $n (i32.sub (local.get $n) (i32.const 1)))
;;;          (br $round)))
;;;      (i32.add (local.get $h) (global.get $swaps)))
;;;    (export "main" (func $main)))
;;; call: 0
;;; call: 3
;;; bench: 1400
;;; gone: local.get local.set i32.const i32.add br_if br_table call_indirect
