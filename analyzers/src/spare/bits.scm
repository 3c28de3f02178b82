;; The operations on the words of a set, for any Scheme. Residua's backend has a primitive for each.

(define (%bit-and a b)
  (cond ((or (eqv? a 0) (eqv? b -1)) a)
        ((or (eqv? b 0) (eqv? a -1)) b)
        (else (+ (if (and (odd? a) (odd? b)) 1 0) (* 2 (%bit-and (floor-quotient a 2) (floor-quotient b 2)))))))

(define (%bit-or a b) (- (+ a b) (%bit-and a b)))
