;;; source: js.inc
;;; entry: run
;;; static: program=((js:defun counter () (js:var c 0) (js:return (js:function () (js:= c (js:+ c 1)) (js:return c))))
;;;    (js:defun tree (d next)
;;;      (js:if (js:=== d 0) (js:return null))
;;;      (js:return (js:object (left (js:call tree (js:- d 1) next)) (value (js:call next)) (right (js:call tree (js:- d 1) next)))))
;;;    (js:defun walk (t visit)
;;;      (js:if t (js:block (js:call walk (js:dot t left) visit) (js:call visit (js:dot t value)) (js:call walk (js:dot t right) visit))))
;;;    (js:defun main (n)
;;;      (js:var sum 0)
;;;      (js:call walk (js:call tree n (js:call counter)) (js:function (v) (js:= sum (js:+ sum v))))
;;;      (js:return sum)))
;;; call: 1
;;; call: 6
;;; gone: js:if js:call js:var op:const op:load op:store op:add op:call op:get op:jump-false op:return
;;; stays: the program counter is a field of a frame on the heap
;;; slow: yes
