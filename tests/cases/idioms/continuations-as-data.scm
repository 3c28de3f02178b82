;;; entry: run
;;; static: program=(c:if (c:small x) x (c:+ (c:again (c:+ x -1)) (c:again (c:+ x -2))))
;;; call: 10
;;; call: 1
;;; gone: c:if c:+ c:again c:small
(import (scheme base) (scheme cxr))

;; Idiom: an abstract machine whose stack of frames holds pieces of syntax, under a recursion that is not a tail call.
(define (run program input)
  (define (descend e x stack)
    (cond ((number? e) (ascend e stack))
          ((symbol? e) (ascend x stack))
          (else
           (descend (cadr e) x
                    (cons (case (car e)
                            ((c:if) (list 'choose (caddr e) (cadddr e) x))
                            ((c:+) (list 'right (caddr e) x))
                            ((c:small) '(compare))
                            ((c:again) '(restart)))
                          stack)))))
  (define (ascend v stack)
    (if (null? stack)
        v
        (let ((frame (car stack)) (below (cdr stack)))
          (case (car frame)
            ((choose) (descend (if v (cadr frame) (caddr frame)) (cadddr frame) below))
            ((right) (descend (cadr frame) (caddr frame) (cons (list 'sum v) below)))
            ((sum) (ascend (+ (cadr frame) v) below))
            ((compare) (ascend (< v 2) below))
            ((restart) (descend program v below))))))
  (descend program input '()))
