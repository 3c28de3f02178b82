;;; entry: f
;;; static: s=1
;;; call: 1
(import (scheme base) (scheme write))

;; An object is last written inside a test whose arms meet again.
(define-record-type r (mk a) r? (a ra set-ra!))
(define (f s n)
  (let ((p (mk #f)) (h (make-vector 100000 #f)))
    (if (< n 0)
        (error "negative")
        (begin (set-ra! p (* n 7))
               (vector-set! h n p)
               (if (odd? n) (display 1) (display 2))))
    (list (ra p))))
