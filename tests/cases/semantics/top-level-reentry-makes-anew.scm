;;; entry: f
;;; static: s=2
;;; call: 1
(import (scheme base))

;; Running a top-level form again binds its locals anew and makes new objects, but assigns the global it defines.
(begin
  (define again #f)
  (define thunks '())
  (define made '())
  (define (keep! thunk) (set! thunks (cons thunk thunks)))
  (define (go)
    (let ((x (call/cc (lambda (k) (set! again k) 1))) (count 0))
      (keep! (lambda () (set! count (+ count 1)) (list x count)))
      x))
  (define global (go))
  (let ((copy global)) (keep! (lambda () (list copy global))))
  (define fresh (list 1))
  (set! made (cons fresh made))
  (if (< global 2) (again 5)))

(define (f s d)
  (list s d (map (lambda (thunk) (thunk)) thunks) (eq? (car made) (cadr made))))
