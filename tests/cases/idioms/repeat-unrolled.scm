;;; entry: total
;;; static: rule=(r:and (r:> 0 5) (r:and (r:> 1 20) (r:> 2 3)))
;;; call: 3
;;; call: 40
;;; max-tokens: 400
;;; stays: the fixed rounds are unrolled
(import (scheme base) (scheme cxr))
;; Idiom: a fixed number of rounds around a dynamic loop, or a fixed-size buffer that is filled by a loop.
(define (holds? e row)
  (case (car e)
    ((r:and) (and (holds? (cadr e) row) (holds? (caddr e) row)))
    ((r:>) (> (bytevector-u8-ref row (cadr e)) (caddr e)))))

(define (make-row seed)
  (let ((row (make-bytevector 200 0)))
    (do ((j 0 (+ j 1)) (s seed (modulo (+ (* s 75) 74) 65537))) ((= j 200) row)
      (bytevector-u8-set! row j (modulo s 256)))))

(define (total rule n)
  (do ((round 0 (+ round 1))
       (sum 0 (do ((left n (- left 1)) (sum sum (if (holds? rule (make-row (+ left round))) (+ sum 1) sum)))
                  ((= left 0) sum))))
      ((= round 30) sum)))
