;;; entry: f
;;; static: n=1
;;; eval: (let ((k #f) (results '())) (let ((r (case-entry (lambda () (call/cc (lambda (c) (set! k c) 0))))))
;;;   (set! results (cons (list-copy r) results)) (set-car! (car r) 'changed) (if (< (length results) 3) (k 1) results)))
(import (scheme base))

;; The caller's procedure returns three times, and finds the objects as the earlier returns left them.
(define (f callback n)
  (let* ((count n) (p (list n)) (x (callback)))
    (set! count (+ count 1))
    (list p (car p) count x)))
