;;; source: ml.inc
;;; entry: run
;;; static: source="let rec map f l = match l with | [] -> [] | x :: r -> f x :: map f r end in
;;;    let rec filter p l = match l with | [] -> [] | x :: r -> if p x then x :: filter p r else filter p r end in
;;;    let rec upto a b = if a > b then [] else a :: upto (a + 1) b in
;;;    let rec sum l = match l with | [] -> 0 | x :: r -> x + sum r end in
;;;    let rec sieve l = match l with | [] -> [] | p :: r -> p :: sieve (filter (fun x -> x mod p <> 0) r) end in
;;;    let compose f g x = f (g x) in
;;;    fun n -> sum (map (compose (fun x -> x + n) (fun x -> x * x)) (sieve (upto 2 n)))"
;;; call: 1
;;; call: 30
;;; gone: tok:id tok:key ml:add ml:sub ml:lt ml:mul app? binop? branch? let-in? matching? pat-var?
;;; stays: the sets of the continuation frames do not settle
;;; slow: yes
