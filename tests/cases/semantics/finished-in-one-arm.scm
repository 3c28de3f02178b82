;;; entry: f
;;; static: s=1
;;; call: 0
;;; call: 2
(import (scheme base))

;; An object is last written in one arm, with a value of that arm.
(define-record-type r (mk a) r? (a ra set-ra!))
(define (f s n)
  (let* ((p (mk #f)) (q (mk 'q)) (h (make-vector (+ n 1) q)))
    (define (loop i) (if (> i 0) (loop (- i 1)) (ra (vector-ref h 0))))
    (if (> n 1)
        (begin (set-ra! p (* n 7)) (vector-set! h 0 p) (loop n))
        (loop n))))
